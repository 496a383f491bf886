/*
 * The blocks of a VMS BACKUP save set, checked and in order. BACKUP writes a failed block again
 * further on, and ends each group of blocks with their XOR. This takes the good copy, or else
 * rebuilds one lost block of a group, so that vms_backup.c sees only data blocks and gaps.
 */
#pragma once

#include "archive/format.h"

#define VMS_HEADER 256
#define VMS_RECORD_HEADER 16

typedef struct {
    /* `block` is NULL for a gap of lost blocks, from `number` on. */
    void (*take)(void *context, const Block *block, guint32 number);
    void *context;
    gint64 group_size; /* from the summary, once `take` has seen it; -1 until then */
} VmsReceiver;

/* Whether this is a block of a save set, with a sound header. */
gboolean vms_is_block(const Block *block);

/* Whether a data block's records fill it exactly, as they always should. */
gboolean vms_records_fill(const Block *block);

void vms_read_blocks(Feed *feed, Collector *collector, VmsReceiver *receiver);
