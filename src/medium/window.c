#include "medium/window.h"

#include <errno.h>

#include "base/io.h"

enum {
    SMALLEST_LOAD = 4 * 1024,
    LARGEST_LOAD = 256 * 1024, /* stays in the processor's cache until it is decoded */
};

const guint8 *window_load(Window *window, guint64 offset, gsize length)
{
    Buffer *bytes = &window->bytes;
    gboolean overlaps = offset >= window->start && offset <= window->start + bytes->length;
    buffer_consume(bytes, overlaps ? (gsize)(offset - window->start) : bytes->length);
    window->start = offset;

    gsize load = window->wanted ? CLAMP(window->wanted, SMALLEST_LOAD, LARGEST_LOAD) : LARGEST_LOAD;
    gsize missing = length - bytes->length;
    load = MAX(load, missing);
    guint8 *room = buffer_reserve(bytes, load);
    gssize count = io_read_at(window->fd, room, load, offset + bytes->length);
    if (count < 0) /* the bad sector may lie beyond what is needed now */
        count = io_read_at(window->fd, room, missing, offset + bytes->length);
    if (count < 0) {
        window->error = errno;
        return NULL;
    }
    bytes->length += (gsize)count;
    if (window->wanted)
        window->wanted = window->wanted > load ? window->wanted - load : 4 * (gsize)SMALLEST_LOAD;
    return bytes->length >= length ? bytes->data : NULL;
}

const guint8 *window_peek_some(Window *window, guint64 offset, gsize *length)
{
    const guint8 *data = window_peek(window, offset, *length);
    if (data)
        return data;
    *length = window->bytes.length;
    return *length ? window->bytes.data : NULL;
}

Item window_end_item(Window *window, guint64 offset)
{
    if (window_peek(window, offset, 1))
        return (Item){.kind = ITEM_CUT, .fault = "the image ends inside a block"};
    return (Item){.kind = ITEM_END};
}
