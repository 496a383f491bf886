/*
 * Reading and writing file descriptors without short counts or EINTR, for every layer. These return
 * no GError: a failure leaves its cause in errno, for the caller to put into words.
 */
#pragma once

#include <glib.h>

typedef int Fd;
void io_close(Fd fd);
G_DEFINE_AUTO_CLEANUP_FREE_FUNC(Fd, io_close, -1)

/* Returns fewer than `length` bytes only at the end of the file, and -1 on failure. */
gssize io_read_at(int fd, void *data, gsize length, guint64 offset);

gboolean io_write_at(int fd, const void *data, gsize length, guint64 offset);
gboolean io_write(int fd, const void *data, gsize length);

/* The same at the end of a file, but each page of zeros becomes a hole. */
gboolean io_write_sparse(int fd, const void *data, gsize length);

/* Makes a file or directory durable; or the name that leads to it, by syncing its directory. */
gboolean io_sync_path(const char *path);
gboolean io_sync_name(const char *path);

/* A private file with no name, in `directory` if possible, else in $TMPDIR or /var/tmp. */
int io_open_scratch(const char *directory);

/* A part of an open file. */
typedef struct {
    int fd;
    guint64 offset, length;
} Region;

/* Reads all the bytes, which must lie in the region, or fails. */
gboolean region_read(const Region *region, void *data, gsize length, guint64 offset);

/* Cuts the first `length` bytes off the region, or as many as it has, and returns them. */
Region region_take(Region *region, guint64 length);
