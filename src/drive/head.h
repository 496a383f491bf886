/* Where a drive's head is, and the least motion that takes it somewhere else. */
#pragma once

#include <sys/mtio.h>

#include "drive/drive.h"

typedef enum {
    HEAD_KNOWN,
    HEAD_IN_FILE, /* somewhere in the tape file of `position` */
    HEAD_LOST,
} HeadCertainty;

typedef struct {
    int fd;
    Position position;
    HeadCertainty certainty;
    gboolean can_tell;
    gboolean can_seek;
    gboolean mark_pending; /* st would write a mark before it moved the tape */
    GArray *addresses;     /* of each tape file's start, as MTIOCPOS gave it; -1 if unknown */
} Head;

void head_init(Head *head, int fd);
void head_clear(Head *head);

/* One MTIOCTOP. Failure sets errno. */
gboolean head_operate(const Head *head, short operation, guint64 count);

/* The GMT_ bits; 0 if the drive does not answer. */
long head_status(const Head *head);

/* How many items past `position` the drive says it is; negative if it cannot say. */
gint64 head_drift(Head *head);

/* Notes that the head has just passed an item. */
void head_passed(Head *head, ItemKind kind);

/* Forgets the addresses of what a write at the present position erases. */
void head_forget_beyond(Head *head);

gboolean head_move(Head *head, Position target);
