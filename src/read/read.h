/*
 * Reads a recorded file at any offset, from any number of threads. It gives only bytes that have
 * been checked, and fails where a file's damage begins.
 */
#pragma once

#include "read/reader.h"

typedef struct {
    const guint8 *data;
    gsize length;
    gboolean before_damage; /* the next byte cannot be read, though the file has not ended */
    Reader *reader;         /* owns `data` */
} Slice;

/*
 * Gives `size` bytes, or fewer at the end of the file or before damage. Fails at the damage itself.
 * The slice stays valid until volume_release(), which must follow every success.
 */
gboolean volume_read(Volume *volume, Entry *entry, guint64 offset, gsize size, Slice *slice,
                     GError **error);
void volume_release(Volume *volume, Slice *slice);

/* Reads a file that the scan spaced over, so that its `damage` is known. */
gboolean volume_check_entry(Volume *volume, Entry *entry, GError **error);

/* Whether reading the file is known by now to end in an error. */
gboolean volume_read_will_fail(const Entry *entry);
