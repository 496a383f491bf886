/*
 * Writes files out to a directory or to standard output, for `ltffs extract` and `ltffs staged
 * export`. A file that fails is reported and counted in `*failures`; only what stops all the work
 * is an error.
 */
#pragma once

#include "base/sources.h"
#include "read/volume.h"
#include "staging/area.h"
#include "tree/tree.h"

typedef struct {
    const char *directory;       /* NULL for the contents of the files on standard output */
    const char *const *patterns; /* empty for everything */
    gboolean overwrite;
    gboolean verbose;
    gboolean durable; /* sync what was written before returning */
    /* Files that are never replaced, and directories never entered; or NULL. */
    const Sources *sources;
    Ownership ownership;
    Progress *progress;
} ExtractOptions;

/* Scans the volume, and writes each file as it passes. */
gboolean extract_volume(Volume *volume, const ExtractOptions *options, guint *failures,
                        GError **error);

/* Writes a tree of staged files. */
gboolean extract_staged(Tree *tree, const Area *area, const ExtractOptions *options,
                        guint *failures, GError **error);
