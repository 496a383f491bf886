/*
 * Reads a range of an archive's member. It presents the member's chunks as the blocks of a medium,
 * so that slice.c decodes them as it would any file's. The chunks come from slices of the archive.
 */
#pragma once

#include "read/slice.h"

gboolean member_slice_decode(Volume *volume, const Member *member, guint64 start, guint64 end,
                             Slice *slice, GError **error);
