/*
 * Chooses the paths that the standard labels hold. They cannot hold every name, so two files could
 * come out alike, and the original reader would write one over the other. A name that has to be
 * changed therefore gets a suffix, even if nothing is like it yet: the legal name may come in a
 * later commit, and a symbolic link would miss that if it were the one to yield. Dialects that have
 * no directories are passed on to label_names.c. Our own labels keep the true path.
 */
#pragma once

#include "read/volume.h"

typedef struct LabelPaths LabelPaths;

/* Knows what the labels of the volume's files hold. It does not move a tape for that. */
LabelPaths *label_paths_new(Volume *volume);
void label_paths_free(LabelPaths *paths);

/* Keeps the legal names in a new file's path for it. Call it for all before any is assigned. */
void label_paths_reserve(LabelPaths *paths, const char *path);

/* Different from that of any other path. A directory's `path` ends in a slash. */
char *label_paths_assign(LabelPaths *paths, const char *path);
