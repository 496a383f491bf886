/*
 * Passes a whole file through a function, a piece at a time, in bounded memory. The commit reads
 * staged files this way. A long file is read ahead by a second thread.
 */
#pragma once

#include <glib.h>

/*
 * Calls `consume` with each piece of the first `size` bytes of `fd`, until it returns FALSE.
 * BUFFER_SLACK readable bytes follow each piece.
 */
typedef gboolean (*PieceConsumer)(const guint8 *data, gsize length, void *context, GError **error);
gboolean pieces_read(int fd, guint64 size, PieceConsumer consume, void *context, GError **error);
