/*
 * A tape drive behind Linux's st driver, as blocks and marks at positions. It tells a bad block
 * from a mark and from the end, and never writes at a place that it has not proved by reading. The
 * streamer and its scheduler take turns with it: it is not for two threads at once.
 */
#pragma once

#include "drive/position.h"

typedef struct Drive Drive;

/* Opens the drive and rewinds. A write-protected tape is refused only for MEDIUM_REPLACE. */
Drive *drive_open(const char *path, const MediumOptions *options, GError **error);

/* Frees the drive, even when it fails. */
gboolean drive_close(Drive *drive, gboolean eject, GError **error);

gboolean drive_is_write_protected(const Drive *drive);

/* The one block length that the drive takes, or 0 if it takes any. */
gsize drive_fixed_block(const Drive *drive);

/* Whether the last failure left it unknown where the tape is, and so what is on it. */
gboolean drive_is_lost(const Drive *drive);

/* Each of these first moves the tape to `*position`, and leaves there where it ends up. */
void drive_read(Drive *drive, Position *position, Item *item);
void drive_skip_file(Drive *drive, Position *position, Item *item);
gboolean drive_write_block(Drive *drive, Position *position, const Item *item, GError **error);

/* With `flush`, it succeeds only once the tape itself holds all that was written. */
gboolean drive_write_marks(Drive *drive, Position *position, int count, gboolean flush,
                           GError **error);
