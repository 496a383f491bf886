#include "archive/backlog.h"

#include "base/io.h"

enum {
    MOST_IN_MEMORY = 1024 * 1024
};

static const char no_room[] = "a temporary file cannot be used; see TMPDIR";

void backlog_init(Backlog *backlog, Collector *collector)
{
    *backlog = (Backlog){.collector = collector, .fd = -1};
}

void backlog_clear(Backlog *backlog)
{
    buffer_clear(&backlog->recent);
    buffer_clear(&backlog->loaded);
    if (backlog->collector)
        io_close(backlog->fd);
}

void backlog_add(Backlog *backlog, const Block *block)
{
    Buffer *recent = &backlog->recent;
    buffer_append(recent, block, sizeof *block);
    buffer_append(recent, block->data, block->length);
    if (recent->length < MOST_IN_MEMORY)
        return;
    if (backlog->fd < 0)
        backlog->fd = io_open_scratch(backlog->collector->options->medium.cache_directory);
    if (backlog->fd >= 0 &&
        io_write_at(backlog->fd, recent->data, recent->length, backlog->spilled))
        backlog->spilled += recent->length;
    else
        collector_refuse(backlog->collector, no_room);
    recent->length = 0;
}

static const guint8 *bytes_at(Backlog *backlog, guint64 place, gsize length)
{
    if (place >= backlog->spilled)
        return backlog->recent.data + (place - backlog->spilled);
    guint8 *bytes = buffer_reserve(&backlog->loaded, length);
    if (io_read_at(backlog->fd, bytes, length, place) == (gssize)length)
        return bytes;
    collector_refuse(backlog->collector, no_room);
    return NULL;
}

gboolean backlog_next(Backlog *backlog, guint64 *place, Block *block)
{
    const guint8 *description =
        *place < backlog_end(backlog) ? bytes_at(backlog, *place, sizeof *block) : NULL;
    if (!description)
        return FALSE;
    memcpy(block, description, sizeof *block);
    block->data = bytes_at(backlog, *place + sizeof *block, block->length);
    *place += sizeof *block + block->length;
    return block->data != NULL;
}

guint64 backlog_end(const Backlog *backlog)
{
    return backlog->spilled + backlog->recent.length;
}

void backlog_empty(Backlog *backlog)
{
    backlog->spilled = backlog->recent.length = 0;
}
