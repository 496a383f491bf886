/* A tape drive behind Linux's st driver. Not for two threads at once. */
#pragma once

#include "medium/medium.h"

/* A drive's Position is the number of marks before it, then the number of blocks since the last. */
#define DRIVE_BLOCK_BITS 36

static inline guint64 drive_file_of(Position position)
{
    return position >> DRIVE_BLOCK_BITS;
}

static inline Position drive_file_start(guint64 file)
{
    return file << DRIVE_BLOCK_BITS;
}

static inline Position drive_position_after(Position position, ItemKind kind)
{
    if (kind == ITEM_MARK)
        return drive_file_start(drive_file_of(position) + 1);
    return kind < ITEM_MARK ? position + 1 : position;
}

typedef struct Drive Drive;

/* With MEDIUM_APPEND, a write-protected tape opens and sets `*write_protected`. */
Drive *drive_open(const char *path, MediumAccess access, gboolean *write_protected, GError **error);
gboolean drive_close(Drive *drive, gboolean eject, GError **error);

/* Whether the last failure left it unknown where the tape is, and so what is on it. */
gboolean drive_is_lost(const Drive *drive);

/* Each of these first moves the tape to `*position`, and leaves there where it ends up. */
void drive_read(Drive *drive, Position *position, Item *item);
void drive_skip_file(Drive *drive, Position *position, Item *item);
gboolean drive_write_block(Drive *drive, Position *position, const Item *item, GError **error);
gboolean drive_write_marks(Drive *drive, Position *position, int count, gboolean flush,
                           GError **error);
