/*
 * Writes a tree out to a directory, for `ltffs extract` and `ltffs staged export`. It follows no
 * symbolic link and writes nowhere else, whatever names the tape gives.
 */
#pragma once

#include "files/extract_file.h"

/* Whether a pattern matches the path or a directory above it. Sets `used[i]` for each that does. */
gboolean extract_selects(const char *const *patterns, const char *path, gboolean *used);

/* Reports each pattern that has matched nothing, and returns how many there are. */
guint extract_report_unused(const char *const *patterns, const gboolean *used);

/* Makes the directory if need be. Returns its descriptor, or -1. */
int extract_open_directory(const char *directory, GError **error);

/*
 * Extracts the files, taking recorded files from `volume` and staged ones from `area`. A file
 * that fails is reported and counted in `*failures`; only what stops all the work is an error.
 */
gboolean extract_tree(const Tree *tree, Volume *volume, const Area *area,
                      const ExtractOptions *options, guint *failures, GError **error);
