#include "container/window.h"

#include <errno.h>
#include <unistd.h>

#include "base/io.h"

enum {
    SMALLEST_LOAD = 4 * 1024,
    LARGEST_LOAD = 256 * 1024, /* stays in the processor's cache until it is decoded */
};

void window_reset(Window *window, gsize wanted)
{
    g_clear_pointer(&window->prefetcher, prefetcher_stop);
    window->length = 0;
    window->run = 0;
    window->at_end = FALSE;
    window->wanted = wanted;
}

void window_clear(Window *window)
{
    window_reset(window, 0);
    buffer_clear(&window->storage);
}

/* Extends the view with the prefetcher's next piece. */
static gboolean take_prefetched(Window *window)
{
    gsize length;
    guint8 *piece =
        window->length <= PREFETCH_HEADROOM ? prefetcher_take(window->prefetcher, &length) : NULL;
    if (!piece)
        return FALSE;
    window->data = memcpy(piece - window->length, window->data, window->length);
    window->length += length;
    return TRUE;
}

/* Moves what is left of the view to the start of the window's own storage. */
static void gather(Window *window)
{
    Buffer *storage = &window->storage;
    if (window->prefetcher) {
        storage->length = 0;
        buffer_append(storage, window->data, window->length);
        g_clear_pointer(&window->prefetcher, prefetcher_stop);
        window->run = 0;
    } else if (window->length) {
        memmove(storage->data, window->data, window->length);
    }
    storage->length = window->length;
}

static void read_more(Window *window, gsize missing)
{
    gsize load =
        (gsize)CLAMP(window->wanted ? window->wanted : window->run, SMALLEST_LOAD, LARGEST_LOAD);
    guint64 offset = window->start + window->length;
    /* A length that is damaged should not cost memory that the file could never fill. */
    if (missing > LARGEST_LOAD) {
        guint64 size = (guint64)lseek(window->fd, 0, SEEK_END);
        missing = (gsize)MIN(missing, size - MIN(size, offset) + 1);
    }
    load = MAX(load, missing);
    gather(window);
    guint8 *space = buffer_reserve(&window->storage, load);
    gssize count = io_read_at(window->fd, space, load, offset);
    window->at_end = count >= 0 && (gsize)count < load;
    if (count < 0) /* the bad sector may lie beyond what is needed now */
        count = io_read_at(window->fd, space, missing, offset);
    if (count < 0)
        window->error = errno;
    window->data = window->storage.data;
    window->length += (gsize)MAX(count, 0);
    window->run += (gsize)MAX(count, 0);
    if (window->wanted)
        window->wanted = window->wanted > load ? window->wanted - load : 4 * (gsize)SMALLEST_LOAD;
    if (window->run >= PREFETCH_AFTER && (gsize)count == load &&
        (!window->wanted || window->wanted > PREFETCH_AFTER))
        window->prefetcher = prefetcher_start(window->fd, window->start + window->length);
}

const guint8 *window_load(Window *window, guint64 offset, gsize length)
{
    if (window->length && offset >= window->start && offset <= window->start + window->length) {
        window->data += offset - window->start;
        window->length -= (gsize)(offset - window->start);
    } else {
        window_reset(window, window->wanted);
    }
    window->start = offset;
    if (!window->at_end &&
        (!window->prefetcher || !take_prefetched(window) || window->length < length))
        read_more(window, length - window->length);
    return window->length >= length ? window->data : NULL;
}

const guint8 *window_peek_some(Window *window, guint64 offset, gsize *length)
{
    const guint8 *data = window_peek(window, offset, *length);
    if (data)
        return data;
    *length = window->length;
    return *length ? window->data : NULL;
}

Item window_end_item(Window *window, guint64 offset)
{
    if (window_peek(window, offset, 1))
        return (Item){.kind = ITEM_CUT, .fault = "the image ends inside a block"};
    return (Item){.kind = ITEM_END};
}
