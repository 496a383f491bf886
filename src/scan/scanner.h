/*
 * The scan's cursor: it holds one item at a time, and adds entries and problems to the catalog. The
 * scans of labeled, unlabeled and CUG volumes all work through it. It only goes forward, but for a
 * few short steps back that its users make knowingly.
 */
#pragma once

#include "read/check.h"
#include "read/volume.h"
#include "unpack/unpacker.h"

/* What the scan of a labeled volume remembers from one file section to the next. */
typedef struct {
    /* The section that is being read: */
    FileLabels labels;
    Description description;

    /* The sections before it: */
    Description previous; /* of the last one */
    gboolean previous_was_torn;
    Entry *continued;        /* the file whose last trailer was EOV, or NULL */
    guint files_on_reel;     /* a dummy file counts */
    guint files_since_label; /* numbered files since the last labeled one */
    GHashTable *first_names; /* numbers of hard-linked files, by sequence number */

    /* For resync.c: */
    Position last_header;    /* just inside the last header that was read */
    Position framed_up_to;   /* a header that reading on is known to come to */
    Position no_label_after; /* a search from here has found nothing */

    /* The reel's structure so far: */
    FirstBlock first_block;
    gboolean irregular;            /* it has been odd, so two marks may not be the end */
    gboolean beyond_end;           /* the logical end is behind us */
    gboolean after_empty_volume;   /* a dummy header has just ended the volume, with one mark */
    gboolean volume_label_doubted; /* a file has not fitted VOL1, and that has been said */
} LabeledScan;

typedef struct {
    Volume *volume;
    Catalog *catalog;          /* the volume's */
    Receiver *receiver;        /* or NULL */
    gboolean reads_everything; /* it spaces over nothing, as when it reads back a failed commit */
    GError *error;             /* ends the scan: the item is ITEM_FAILED from then on */

    guint real_problems; /* how many there were when the receiver had enough */

    /* Where it is. Only scanner_advance() moves these on. */
    Medium *medium;
    guint16 reel;
    Item item;         /* read, and not yet dealt with */
    Position at;       /* of that item */
    guint64 used;      /* bytes of tape before the item */
    guint64 item_cost; /* bytes of tape that the item takes */

    /* The entry in the making. */
    Entry *entry;
    DataCheck *check;
    Unpacker *unpacker;   /* or NULL */
    guint64 bytes_summed; /* for recheck.c */
    guint32 next_number;
    guint64 fingerprint;   /* of the volume so far */
    guint64 sampled;       /* bytes of the present file that are in the fingerprint */
    gboolean is_left_open; /* it ended the last reel, and the next may go on with its archive */
    ItemKind after_open_file;

    LabeledScan labeled;
} Scanner;

/* Reads the next item. */
void scanner_advance(Scanner *scanner);

/* A place that the scan may go back to. */
typedef struct {
    Position at;
    guint64 used;
} ScanPlace;

ScanPlace scanner_place(const Scanner *scanner);

/* Reads the item at the place. */
void scanner_go_to(Scanner *scanner, ScanPlace place);

/* Ends the scan with an error. */
void scanner_fail(Scanner *scanner, ErrorCode code, const char *format, ...) G_GNUC_PRINTF(3, 4);
void scanner_take_error(Scanner *scanner, GError *error);

/* Adds to the volume's problems. Any problem makes the volume read-only; damage fails fsck too. */
void scanner_problem(Scanner *scanner, gboolean is_damage, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Adds a nameless entry that starts at the present item. */
Entry *scanner_add_entry(Scanner *scanner);

/* Starts on an entry's data, or starts again; takes the present item; and settles its size. */
void scanner_start_data(Scanner *scanner, Entry *entry, const ViewPlan *plan);
void scanner_take_item(Scanner *scanner);
void scanner_finish_data(Scanner *scanner);

/* Puts the start of a file's data into the fingerprint. */
void scanner_sample(Scanner *scanner, const guint8 *data, gsize length);

/* Notes that all before the present item is whole. */
void scanner_note_whole(Scanner *scanner);

/* Why the present item is not what should follow, such as "the tape ends". */
const char *scanner_item_fault(const Scanner *scanner);

/* Takes the present tape file as a file with a number for a name, and moves past its mark. */
void scanner_take_numbered_file(Scanner *scanner);

/* Takes all that is left of the reel that way. */
void scanner_take_numbered_files(Scanner *scanner);

/* Once the item is the last: notes a fault there, unless a torn file has told of it. */
void scanner_note_end(Scanner *scanner);

/*
 * At the start of a reel: takes its first tape file as the rest of the one that was left open, and
 * returns TRUE, if it is that. Otherwise it closes that file.
 */
gboolean scanner_continue_open_file(Scanner *scanner);
void scanner_close_open_file(Scanner *scanner);
