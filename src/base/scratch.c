#include "base/scratch.h"

#include <unistd.h>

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
    if (offset > scratch_size(scratch) || length > scratch_size(scratch) - offset)
        return FALSE;
    const Region parts[] = {scratch->inherited, {scratch->fd, 0, scratch->on_disk}};
    guint8 *to = data;
    for (gsize i = 0; i < G_N_ELEMENTS(parts); i++) {
        gsize count = (gsize)MIN(length, parts[i].length - MIN(parts[i].length, offset));
        if (count && !region_read(&parts[i], to, count, offset))
            return FALSE;
        to += count;
        length -= count;
        offset -= MIN(offset, parts[i].length);
    }
    if (length)
        memcpy(to, scratch->recent.data + offset, length);
    return TRUE;
}

void scratch_truncate(Scratch *scratch, guint64 size)
{
    HOLD_LOCK(&scratch->lock);
    guint64 own = size - scratch->inherited.length;
    scratch->on_disk = MIN(scratch->on_disk, own);
    scratch->recent.length = (gsize)(own - scratch->on_disk);
    /* If this fails, the space is still used again. */
    if (scratch->fd >= 0 && ftruncate(scratch->fd, (off_t)scratch->on_disk) != 0)
        return;
}
