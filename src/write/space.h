/*
 * How much tape new files will take, and how much is left. The estimates are never too low, so that
 * a write that would not fit can fail at once, and not at the commit.
 */
#pragma once

#include "read/volume.h"

/* The most space that a file's labels, and its data, will take. */
guint64 volume_label_cost(const Volume *volume, const char *path);
guint64 volume_data_cost(const Volume *volume, const WriteOptions *options, guint64 size);

/* The bytes that files may still take; G_MAXUINT64 if the capacity is unknown. */
guint64 volume_free_space(const Volume *volume);
