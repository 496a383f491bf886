#include "base/pieces.h"

#include "base/buffer.h"
#include "base/error.h"
#include "base/io.h"
#include "base/prefetch.h"

enum {
    PIECE_SIZE = 256 * 1024
};

G_STATIC_ASSERT(PREFETCH_AFTER % PIECE_SIZE == 0);

gboolean pieces_read(int fd, guint64 size, PieceConsumer consume, void *context, GError **error)
{
    g_autofree guint8 *storage = g_malloc((gsize)MIN(size, PIECE_SIZE) + BUFFER_SLACK);
    g_autoptr(Prefetcher) prefetcher = NULL;
    gsize length = 0;
    for (guint64 offset = 0; offset < size; offset += length) {
        if (offset == PREFETCH_AFTER)
            prefetcher = prefetcher_start(fd, offset);
        const guint8 *piece = prefetcher ? prefetcher_take(prefetcher, &length) : NULL;
        if (!piece) { /* if the prefetcher has failed, this finds the cause */
            length = (gsize)MIN(size - offset, PIECE_SIZE);
            gssize count = io_read_at(fd, storage, length, offset);
            if (count < 0)
                return fail_errno(error, "cannot read the data");
            if ((gsize)count < length)
                return fail(error, ERROR_IO, "the data is shorter than it was");
        }
        if (!consume(piece ? piece : storage, (gsize)MIN(length, size - offset), context, error))
            return FALSE;
    }
    return TRUE;
}
