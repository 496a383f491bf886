#include "archive/held.h"

#include "base/io.h"

enum {
    MOST_IN_MEMORY = 1024 * 1024
};

static const char no_room[] = "a temporary file cannot be used; see TMPDIR";

void held_init(Held *held, Unpacking *unpacking)
{
    *held = (Held){.unpacking = unpacking, .fd = -1};
}

void held_clear(Held *held)
{
    buffer_clear(&held->recent);
    buffer_clear(&held->loaded);
    if (held->unpacking)
        io_close(held->fd);
}

void held_add(Held *held, const Block *block)
{
    Buffer *recent = &held->recent;
    buffer_append(recent, block, sizeof *block);
    buffer_append(recent, block->data, block->length);
    if (recent->length < MOST_IN_MEMORY)
        return;
    if (held->fd < 0)
        held->fd = io_open_scratch(held->unpacking->options->medium.cache_directory);
    if (held->fd >= 0 && io_write_at(held->fd, recent->data, recent->length, held->spilled))
        held->spilled += recent->length;
    else
        unpacking_refuse(held->unpacking, no_room);
    recent->length = 0;
}

static const guint8 *bytes_at(Held *held, guint64 place, gsize length)
{
    if (place >= held->spilled)
        return held->recent.data + (place - held->spilled);
    guint8 *bytes = buffer_reserve(&held->loaded, length);
    if (io_read_at(held->fd, bytes, length, place) == (gssize)length)
        return bytes;
    unpacking_refuse(held->unpacking, no_room);
    return NULL;
}

gboolean held_next(Held *held, guint64 *place, Block *block)
{
    const guint8 *description =
        *place < held_end(held) ? bytes_at(held, *place, sizeof *block) : NULL;
    if (!description)
        return FALSE;
    memcpy(block, description, sizeof *block);
    block->data = bytes_at(held, *place + sizeof *block, block->length);
    *place += sizeof *block + block->length;
    return block->data != NULL;
}

guint64 held_end(const Held *held)
{
    return held->spilled + held->recent.length;
}

void held_empty(Held *held)
{
    held->spilled = held->recent.length = 0;
}
