/*
 * Writes files out to a directory or to standard output, for `ltffs extract` and `ltffs staged
 * export`. A file that fails is reported and counted in `*failures`; only what stops all the work
 * is an error.
 */
#pragma once

#include "files/delivery.h"

/* Scans the volume, and writes each file as it passes. */
gboolean extract_volume(Volume *volume, const ExtractOptions *options, guint *failures,
                        GError **error);

/* Writes a tree of staged files. */
gboolean extract_staged(Tree *tree, const Area *area, const ExtractOptions *options,
                        guint *failures, GError **error);
