/*
 * A checksum of a staged file's data that follows every change cheaply. The journal holds it, so
 * that recovery can tell data that reached the disk from what a power cut left in its place, and a
 * commit can tell that nothing has altered it since.
 *
 * It is the sum of a hash of each page, so a write changes only its own pages' terms. A page of
 * zeros counts nothing, which makes holes free. Failures leave their cause in errno, and `*sum`
 * still true if the file can be read.
 */
#pragma once

#include <glib.h>

/* The terms of bytes that start at a page, and end at one or at the end of the file. */
guint64 data_sum_pages(const guint8 *data, gsize length, guint64 offset);

gboolean data_sum_compute(int fd, guint64 *sum);

/* These change the file and the sum together. One thread at a time may do so. */
gboolean data_sum_write(int fd, guint64 *sum, const void *data, gsize length, guint64 offset);
gboolean data_sum_truncate(int fd, guint64 *sum, guint64 size);
