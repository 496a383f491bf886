#include "medium/prefetch.h"

#include "base/buffer.h"
#include "base/io.h"
#include "base/thread.h"

enum {
    PIECES = 8,
    PIECE_SIZE = 512 * 1024,
    PIECE_ROOM = PREFETCH_HEADROOM + PIECE_SIZE + 4096,
    HELD = 2, /* by the taker */
};

G_STATIC_ASSERT(PIECE_ROOM >= PREFETCH_HEADROOM + PIECE_SIZE + BUFFER_SLACK);

struct Prefetcher {
    GMutex lock;
    GCond changed;
    GThread *thread;
    int fd;
    guint64 offset;
    guint8 *memory;
    gsize lengths[PIECES];
    guint64 filled, taken;
    gboolean ended;
};

static guint8 *piece_at(const Prefetcher *prefetcher, guint64 number)
{
    return prefetcher->memory + number % PIECES * PIECE_ROOM + PREFETCH_HEADROOM;
}

static gpointer fill(gpointer data)
{
    Prefetcher *prefetcher = data;
    g_mutex_lock(&prefetcher->lock);
    while (!prefetcher->ended) {
        guint64 number = prefetcher->filled;
        if (number - prefetcher->taken >= PIECES - HELD) {
            g_cond_wait(&prefetcher->changed, &prefetcher->lock);
            continue;
        }
        g_mutex_unlock(&prefetcher->lock);
        gssize count = io_read_at(prefetcher->fd, piece_at(prefetcher, number), PIECE_SIZE,
                                  prefetcher->offset + number * PIECE_SIZE);
        g_mutex_lock(&prefetcher->lock);
        prefetcher->lengths[number % PIECES] = (gsize)MAX(count, 0);
        prefetcher->filled += count > 0;
        prefetcher->ended |= count < PIECE_SIZE;
        /* Waking a thread costs more than a piece takes, so each side lets work pile up. */
        if (prefetcher->ended || prefetcher->filled - prefetcher->taken == (PIECES - HELD) / 2)
            g_cond_broadcast(&prefetcher->changed);
    }
    g_mutex_unlock(&prefetcher->lock);
    return NULL;
}

Prefetcher *prefetcher_start(int fd, guint64 offset)
{
    Prefetcher *prefetcher = g_new0(Prefetcher, 1);
    prefetcher->fd = fd;
    prefetcher->offset = offset;
    prefetcher->memory = g_malloc((gsize)PIECES * PIECE_ROOM);
    prefetcher->thread = thread_start("prefetch", fill, prefetcher);
    return prefetcher;
}

void prefetcher_stop(Prefetcher *prefetcher)
{
    g_mutex_lock(&prefetcher->lock);
    prefetcher->ended = TRUE;
    g_cond_broadcast(&prefetcher->changed);
    g_mutex_unlock(&prefetcher->lock);
    g_thread_join(prefetcher->thread);
    g_free(prefetcher->memory);
    g_free(prefetcher);
}

guint8 *prefetcher_take(Prefetcher *prefetcher, gsize *length)
{
    HOLD_LOCK(&prefetcher->lock);
    while (prefetcher->taken == prefetcher->filled && !prefetcher->ended)
        g_cond_wait(&prefetcher->changed, &prefetcher->lock);
    if (prefetcher->taken == prefetcher->filled)
        return NULL;
    *length = prefetcher->lengths[prefetcher->taken % PIECES];
    guint8 *piece = piece_at(prefetcher, prefetcher->taken++);
    if (prefetcher->filled - prefetcher->taken == (PIECES - HELD) / 2)
        g_cond_broadcast(&prefetcher->changed);
    return piece;
}
