/* File descriptors without short reads and writes. Failures leave the cause in errno. */
#pragma once

#include <glib.h>

typedef int Fd;
void io_close(Fd fd);
G_DEFINE_AUTO_CLEANUP_FREE_FUNC(Fd, io_close, -1)

/* Returns fewer than `length` bytes only at the end of the file, and -1 on failure. */
gssize io_read_at(int fd, void *data, gsize length, guint64 offset);

gboolean io_write_at(int fd, const void *data, gsize length, guint64 offset);
gboolean io_write(int fd, const void *data, gsize length);

/* A private file with no name, in `directory` if possible, else in $TMPDIR or /var/tmp. */
int io_open_scratch(const char *directory);

/* Calls `consume` with each piece of the first `size` bytes of `fd`, until it returns FALSE.
 * BUFFER_SLACK readable bytes follow each piece. */
typedef gboolean (*PieceConsumer)(const guint8 *data, gsize length, void *context, GError **error);
gboolean io_read_pieces(int fd, guint64 size, PieceConsumer consume, void *context, GError **error);
