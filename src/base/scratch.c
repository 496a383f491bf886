#include "base/scratch.h"

#include "base/io.h"
#include "base/thread.h"

enum {
    MOST_IN_MEMORY = 512 * 1024
};

void scratch_clear(Scratch *scratch)
{
    buffer_clear(&scratch->recent);
    io_close(scratch->fd);
    *scratch = SCRATCH_IN(scratch->directory);
}

gboolean scratch_add(Scratch *scratch, const void *data, gsize length)
{
    Buffer *recent = &scratch->recent;
    HOLD_LOCK(&scratch->lock);
    buffer_append(recent, data, length);
    if (recent->length < MOST_IN_MEMORY)
        return TRUE;
    if (scratch->fd < 0)
        scratch->fd = io_open_scratch(scratch->directory);
    if (scratch->fd < 0 ||
        !io_write_at(scratch->fd, recent->data, recent->length, scratch->on_disk))
        return FALSE;
    scratch->on_disk += recent->length;
    recent->length = 0;
    return TRUE;
}

gboolean scratch_read(Scratch *scratch, void *data, gsize length, guint64 offset)
{
    HOLD_LOCK(&scratch->lock);
    gsize stored = (gsize)MIN(length, scratch->on_disk - MIN(scratch->on_disk, offset));
    if (offset + length > scratch_size(scratch) ||
        io_read_at(scratch->fd, data, stored, offset) != (gssize)stored)
        return FALSE;
    if (stored < length)
        memcpy((guint8 *)data + stored, scratch->recent.data + (offset + stored - scratch->on_disk),
               length - stored);
    return TRUE;
}
