/*
 * The blocks of a VMS BACKUP save set, checked and in order. BACKUP writes a failed block again
 * further on, and ends each group of blocks with their XOR. This takes the good copy, or else
 * rebuilds one lost block of a group, so that vms_backup.c sees only data blocks and gaps.
 */
#pragma once

#include "dec/vms_framing.h"

typedef struct {
    /* `block` is NULL for a gap of lost blocks, from `number` on. */
    void (*take)(void *context, const Block *block, guint32 number);
    void (*end)(void *context); /* of one save set, if another is joined to it */
    void *context;
    gint64 group_size; /* from the summary, once `take` has seen it; -1 until then */
} VmsReceiver;

void vms_read_blocks(Feed *feed, Collector *collector, VmsReceiver *receiver);
