/*
 * A tape drive behind Linux's st driver, as blocks and marks at positions. It tells a bad block
 * from a mark and from the end, and never writes at a place that it has not proved by reading. The
 * streamer and its scheduler take turns with it: it is not for two threads at once.
 */
#pragma once

#include "drive/head.h"

typedef struct {
    Device *device;
    Head head;
    guint bad_in_a_row;
    /* Until a block has been read: */
    gboolean has_read_block;
    gboolean salvages;  /* so it goes on after a bad start */
    guint bad_at_start; /* how many different blocks have failed */
    Position last_bad;
    short quick_mark;        /* the operation for a mark that need not flush; 0 until it is known */
    gboolean writing;        /* the head is where the last write left it */
    Position unflushed_from; /* the first place written since the last flush, if any */
} Drive;

/* Opens the drive and rewinds. A write-protected tape is refused only for MEDIUM_REPLACE. */
Drive *drive_open(const char *path, const MediumOptions *options, GError **error);

/* Frees the drive, even when it fails. */
gboolean drive_close(Drive *drive, gboolean eject, GError **error);

/* Each of these first moves the tape to `*position`, and leaves there where it ends up. */
void drive_read(Drive *drive, Position *position, Item *item);
void drive_skip_file(Drive *drive, Position *position, Item *item);
gboolean drive_write_block(Drive *drive, Position *position, const Item *item, GError **error);

/* With `flush`, it succeeds only once the tape itself holds all that was written. */
gboolean drive_write_marks(Drive *drive, Position *position, int count, gboolean flush,
                           GError **error);
