/* What the scans of labeled, unlabeled and CUG volumes have in common. */
#pragma once

#include "catalog/volume.h"
#include "read/check.h"

typedef struct {
    Volume *volume;
    Medium *medium;
    guint16 reel;
    gboolean reads_everything;
    GError *error; /* ends the scan: the item is ITEM_FAILED from then on */

    Item item; /* read, and not yet dealt with */
    Position at;
    guint64 used;      /* bytes before the item */
    guint64 item_cost; /* bytes of the item */

    Survey *survey;
    guint32 next_position;
    guint64 fingerprint;
    guint64 sampled; /* bytes of the present file that are in the fingerprint */

    /* Labeled volumes only: */
    FileLabels labels;
    Description description;
    Description previous; /* of the last file on the reel before */
    Entry *continued;     /* the file whose last trailer was EOV */
    gboolean adrift;      /* the structure has been odd, so two marks may not be the end */
    gboolean beyond_end;
    gboolean previous_was_torn;
    guint files_on_reel;
    GHashTable *first_names; /* of hard-linked files, by sequence number */
} Scanner;

void scanner_advance(Scanner *scanner);

/* Ends the scan with an error. */
void scanner_fail(Scanner *scanner, ErrorCode code, const char *format, ...) G_GNUC_PRINTF(3, 4);
void scanner_take_error(Scanner *scanner, GError *error);

void scanner_problem(Scanner *scanner, gboolean is_damage, const char *format, ...)
    G_GNUC_PRINTF(3, 4);

/* Adds a nameless entry that starts at the present item. */
Entry *scanner_add_entry(Scanner *scanner);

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

/* Adds a block to a hash by which a later commit recognizes the tape. */
guint64 witness_add(guint64 witness, const guint8 *block, gsize length);
