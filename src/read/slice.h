/*
 * Decodes a range of a recorded file from the nearest checkpoint before it. A tape file's blocks
 * come from its reels. A member's are chunks of its archive, which is read in this same way.
 */
#pragma once

#include "read/reader.h"

/* Fills the reader's range with the entry's bytes, at least as far as `until`. */
gboolean slice_decode(Volume *volume, const Entry *entry, Reader *reader, guint64 until,
                      GError **error);
