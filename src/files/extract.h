/* Writing a tree out to a directory, and never anywhere else. */
#pragma once

#include "staging/area.h"
#include "tree/tree.h"

typedef struct {
    const char *directory;       /* NULL for the contents of the files on standard output */
    const char *const *patterns; /* NULL or empty for everything */
    gboolean overwrite;
    gboolean verbose;
    Ownership ownership;
    Progress *progress;
} ExtractOptions;

/* Whether a pattern matches the path or a directory above it. Sets `used[i]` for each that does. */
gboolean extract_selects(const char *const *patterns, const char *path, gboolean *used);

/*
 * Extracts in tape order, taking recorded files from `volume` and staged ones from `area`. A file
 * that fails is reported and counted in `*failures`; only what stops all the work is an error.
 */
gboolean extract_tree(const Tree *tree, Volume *volume, const Area *area,
                      const ExtractOptions *options, guint *failures, GError **error);
