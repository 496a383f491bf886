/*
 * Chooses the paths that the standard labels hold. They cannot hold every name, so two files could
 * come out alike, and the original reader would write one over the other. The later name then gets
 * a suffix. Our own labels keep the true path.
 */
#pragma once

#include "read/volume.h"

typedef struct LabelPaths LabelPaths;

/* Knows the paths of the files that the volume has. Its dialect must have recordable_path(). */
LabelPaths *label_paths_new(const Volume *volume);
void label_paths_free(LabelPaths *paths);

/* The same for the same `path`, and different for any other. A final slash is kept. */
char *label_paths_assign(LabelPaths *paths, const char *path);
