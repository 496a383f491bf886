/*
 * Where a drive's head is, and the least motion that takes it somewhere else. Only drive.c uses it.
 *
 * A drive is believed only as far as it has been checked. Its addresses are used once they have
 * been seen to count both blocks and marks. Any failed command may be the one sign that someone
 * swapped the tape, so after a failure the head reads a landmark before it counts as being
 * anywhere.
 *
 * st's addresses have 32 bits, and a cartridge can hold more blocks than that. Beyond the last
 * address the head spaces. A file that was spaced over may have taken the addresses all the way
 * round, so the first seek past one reads a landmark.
 */
#pragma once

#include "drive/device.h"
#include "drive/landmarks.h"

typedef enum {
    HEAD_KNOWN,
    HEAD_NEARBY, /* probably somewhere in the tape file of `position` */
    HEAD_LOST,
} HeadCertainty;

typedef enum {
    ADDRESSES_UNTRIED,
    ADDRESSES_TRUSTED,
    ADDRESSES_USELESS,
} Addressing;

typedef struct {
    Device *device;
    Landmarks *landmarks;
    Position position;
    HeadCertainty certainty;
    Addressing addressing;
    guint64 last_addressed; /* the tape file in which the addresses run out, or 0 */
    guint64 last_sure;      /* up to this tape file, no address can have wrapped */
    gboolean seek_failed;
    gboolean unflushed; /* something was written, so st might add a mark before it moves the tape */
    gboolean other_tape; /* the last move failed because the tape holds something else */
} Head;

/* Goes to `target`, by the drive's addresses if they are trusted. Failure sets errno. */
gboolean head_move(Head *head, Position target);

/* Goes to `target` by reading a landmark close to it and spacing from there, as writing demands. */
gboolean head_prove(Head *head, Position target);

/* Notes that the tape has just been rewound. */
void head_note_rewound(Head *head);

/* Notes that the head has passed a block, whose bytes may be unknown (NULL). */
void head_passed_block(Head *head, const guint8 *data, gsize length);

/* Notes that it has passed a mark. `counted` says that no block before that was spaced over. */
void head_passed_mark(Head *head, gboolean counted);

/* How many items past `position` the drive says it is; negative if it cannot be trusted to say. */
gint64 head_drift(Head *head);
