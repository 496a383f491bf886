#include "base/pieces.h"

#include "base/buffer.h"
#include "base/error.h"
#include "base/io.h"
#include "base/thread.h"

enum {
    PLAIN_PIECE = 256 * 1024, /* before the prefetcher starts */
    PIECES = 7,
    PIECE_SIZE = 448 * 1024,
    PIECE_SLOT = PREFETCH_HEADROOM + PIECE_SIZE + 4096,
    AHEAD = PIECES - 2, /* the taker holds two */
};

G_STATIC_ASSERT(PIECE_SLOT >= PREFETCH_HEADROOM + PIECE_SIZE + BUFFER_SLACK);

struct Prefetcher {
    GMutex lock;
    GCond changed;
    GThread *thread;
    int fd;
    guint64 offset;
    Buffer memory;
    gsize lengths[PIECES];
    gboolean filled[PIECES];
    guint64 begun, taken;
    gboolean ended;
};

static guint8 *piece_at(const Prefetcher *prefetcher, guint64 number)
{
    return prefetcher->memory.data + number % PIECES * PIECE_SLOT + PREFETCH_HEADROOM;
}

/* With the lock held: fills the next piece if there is space for it, and otherwise waits. */
static void fill_or_wait(Prefetcher *prefetcher)
{
    if (prefetcher->ended || prefetcher->begun - prefetcher->taken >= AHEAD) {
        g_cond_wait(&prefetcher->changed, &prefetcher->lock);
        return;
    }
    guint64 number = prefetcher->begun++;
    g_mutex_unlock(&prefetcher->lock);
    gssize count = io_read_at(prefetcher->fd, piece_at(prefetcher, number), PIECE_SIZE,
                              prefetcher->offset + number * PIECE_SIZE);
    g_mutex_lock(&prefetcher->lock);
    prefetcher->lengths[number % PIECES] = (gsize)MAX(count, 0);
    prefetcher->filled[number % PIECES] = TRUE;
    prefetcher->ended |= count < PIECE_SIZE;
    g_cond_broadcast(&prefetcher->changed);
}

static gpointer fill(gpointer data)
{
    Prefetcher *prefetcher = data;
    HOLD_LOCK(&prefetcher->lock);
    while (!prefetcher->ended)
        fill_or_wait(prefetcher);
    return NULL;
}

Prefetcher *prefetcher_start(int fd, guint64 offset)
{
    if (g_get_num_processors() < 2)
        return NULL;
    Prefetcher *prefetcher = g_new0(Prefetcher, 1);
    prefetcher->fd = fd;
    prefetcher->offset = offset;
    buffer_reserve(&prefetcher->memory, (gsize)PIECES * PIECE_SLOT);
    prefetcher->thread = thread_start("prefetch", fill, prefetcher);
    return prefetcher;
}

void prefetcher_stop(Prefetcher *prefetcher)
{
    thread_stop(prefetcher->thread, &prefetcher->lock, &prefetcher->changed, &prefetcher->ended);
    buffer_clear(&prefetcher->memory);
    g_free(prefetcher);
}

guint8 *prefetcher_take(Prefetcher *prefetcher, gsize *length)
{
    HOLD_LOCK(&prefetcher->lock);
    guint64 number = prefetcher->taken;
    /* Nothing after a short piece is in its right place. */
    if (number && prefetcher->lengths[(number - 1) % PIECES] < PIECE_SIZE)
        return NULL;
    while (!prefetcher->filled[number % PIECES])
        fill_or_wait(prefetcher);
    prefetcher->filled[number % PIECES] = FALSE;
    prefetcher->taken++;
    /* Waking a thread costs more than a piece takes, so let some work pile up. */
    if (prefetcher->begun - prefetcher->taken == AHEAD / 2)
        g_cond_broadcast(&prefetcher->changed);
    *length = prefetcher->lengths[number % PIECES];
    return *length ? piece_at(prefetcher, number) : NULL;
}

G_STATIC_ASSERT(PREFETCH_AFTER % PLAIN_PIECE == 0);

gboolean pieces_read(int fd, guint64 size, PieceConsumer consume, void *context, GError **error)
{
    g_autofree guint8 *storage = g_malloc((gsize)MIN(size, PLAIN_PIECE) + BUFFER_SLACK);
    g_autoptr(Prefetcher) prefetcher = NULL;
    gsize length = 0;
    for (guint64 offset = 0; offset < size; offset += length) {
        if (offset == PREFETCH_AFTER)
            prefetcher = prefetcher_start(fd, offset);
        const guint8 *piece = prefetcher ? prefetcher_take(prefetcher, &length) : NULL;
        if (!piece) { /* if the prefetcher has failed, this finds the cause */
            length = (gsize)MIN(size - offset, PLAIN_PIECE);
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

gboolean pieces_add_to_sum(const guint8 *data, gsize length, void *sum,
                           GError **error G_GNUC_UNUSED)
{
    g_checksum_update(sum, data, (gssize)length);
    return TRUE;
}
