#include "archive/backlog.h"

static const char no_room[] = "a temporary file cannot be used; see TMPDIR";

void backlog_add(Collector *collector, const Block *block)
{
    if (!collector->is_stopped && !(scratch_add(&collector->backlog, block, sizeof *block) &&
                                    scratch_add(&collector->backlog, block->data, block->length)))
        collector_refuse(collector, no_room);
}

gboolean backlog_next(Collector *collector, guint64 *place, Block *block)
{
    Scratch *backlog = &collector->backlog;
    if (*place >= scratch_size(backlog))
        return FALSE;
    guint8 *data = scratch_read(backlog, block, sizeof *block, *place)
                       ? buffer_reserve(&collector->loaded, block->length)
                       : NULL;
    if (!data || !scratch_read(backlog, data, block->length, *place + sizeof *block)) {
        collector_refuse(collector, no_room);
        return FALSE;
    }
    block->data = data;
    *place += sizeof *block + block->length;
    return TRUE;
}
