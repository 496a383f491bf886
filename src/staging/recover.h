/*
 * Takes up the files that an earlier mount staged and did not finish committing, once match.c has
 * found their area. Only files whose data is proven whole go into the tree; the rest are reported.
 */
#pragma once

#include "staging/filesystem.h"
#include "staging/match.h"

/*
 * Makes the matched area the filesystem's, if that is writable, and puts its files into the tree,
 * but for those that did reach the tape.
 */
gboolean recover_files(Filesystem *filesystem, Match *match, GError **error);

/* Adds one staged name to a tree. `nodes` maps ids to the nodes made so far. NULL for the root. */
Link *recover_name(Tree *tree, const JournalName *name, const char *path, GHashTable *nodes);
