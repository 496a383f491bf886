/*
 * A compressed archive cannot be read from the middle. So when one of its members is first read, it
 * is expanded into a temporary file, which stays for as long as the volume is open.
 */
#pragma once

#include "read/volume.h"

/* Gives the archive's compressed bytes from `start` up to `end`, or NULL. */
typedef const guint8 *(*StoredBytes)(void *context, guint64 start, guint64 end, GError **error);

/* Sets `*place` to where the archive starts in the volume's `expanded`. Any thread may call it. */
gboolean expanded_find(Volume *volume, const Archive *archive, StoredBytes fetch, void *context,
                       guint64 *place, GError **error);
