/* Taking up the files that an earlier mount staged and did not finish committing. */
#pragma once

#include "files/browse.h"

/*
 * Before the tree is built: finds the area that waits for this very volume and makes it the
 * workspace's. What its commit left torn goes from the catalog. NULL if there is none.
 */
Journal *recover_find(Workspace *workspace);

/* After: puts the journal's files into the tree, but for those that did reach the tape. */
gboolean recover_files(Workspace *workspace, Journal *journal, GError **error);

/* For a source that holds no volume: says so if a commit may have left it that way. */
void recover_explain_blank(const char *staging, const char *source);

/* Adds one staged name to a tree. `nodes` maps ids to the nodes made so far. NULL for the root. */
Link *recover_name(Tree *tree, const JournalName *name, const char *path, GHashTable *nodes);
