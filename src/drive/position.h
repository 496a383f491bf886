/*
 * How a Position names a place on a tape in a drive: the number of marks before it, then the number
 * of blocks since the last of them. Spacing can reach such a place on any drive.
 */
#pragma once

#include "medium/medium.h"

#define DRIVE_BLOCK_BITS 36

static inline guint64 drive_file_of(Position position)
{
    return position >> DRIVE_BLOCK_BITS;
}

static inline Position drive_file_start(guint64 file)
{
    return file << DRIVE_BLOCK_BITS;
}

/* How many blocks of its tape file lie before the position. */
static inline guint64 drive_block_of(Position position)
{
    return position - drive_file_start(drive_file_of(position));
}

static inline Position drive_position_after(Position position, ItemKind kind)
{
    if (kind == ITEM_MARK)
        return drive_file_start(drive_file_of(position) + 1);
    return kind < ITEM_MARK ? position + 1 : position;
}
