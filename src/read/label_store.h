/*
 * Finds a file's labels again after the scan; they are too big to keep in memory. An image is
 * simply read again. A drive must not move for them, so its labels are copied to a temporary file.
 */
#pragma once

#include "read/volume.h"

/* On a drive, saves a copy for label_store_load(). */
gboolean label_store_keep(Volume *volume, Entry *entry, const FileLabels *labels, GError **error);

/* Gets the entry's labels and what they say. FALSE if it has none, or they cannot be read again. */
gboolean label_store_load(Volume *volume, const Entry *entry, FileLabels *labels,
                          Description *description);
