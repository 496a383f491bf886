/*
 * The first pass over a file's data. It finds the file's size, builds its index, and tests all that
 * can be tested: record structure, block count, size and checksum. The scan feeds it block by
 * block, or deferred_check.c does for a file that the scan spaced over. No byte is given to a user
 * before it has been through here.
 */
#pragma once

#include "read/guesser.h"

/* The longest target of a symbolic link. */
#define LONGEST_TARGET 4095

/* Follows the cause, for a file that is condemned. */
#define SALVAGE_ADVICE "; no byte of it is known to be good, but the salvage option reads it"

typedef struct {
    Sink to_target; /* for a symbolic link: it fills `target` on the way to `bytes` */
    guint32 spacing;
    Receiver *receiver;
    Checksum *checksum;
    GString *target;

    /* A file is decoded in up to three ways at once. Each that is not in use is NULL. */
    Pipeline pipelines[3];
    Pipeline *shown;
    Pipeline *fallback; /* it becomes the one shown, if the file turns out not to be text */
    Pipeline *original; /* for the checksum, if the one shown does not give the original bytes */
    Index *fallback_index;
    const char *fallback_fault;
    Guesser guesser;

    Entry *entry;
    Sink *bytes; /* the receiver's, for the way that is shown */
    gboolean is_summed;
    guint32 section;
    guint64 total_blocks; /* in the sections before this one */
    gsize last_block_length;
    gboolean is_explained; /* a bad block or the scan has said where the file goes wrong */

    /* What its user may look at: */
    guint64 blocks;         /* taken so far, in this section */
    char *damage;           /* the first fault, until check_finish() gives it to the entry */
    guint64 most_good;      /* G_MAXUINT64, unless a fault lies further back than it was found */
    gboolean is_condemned;  /* no byte of the file can be trusted */
    gboolean is_miscounted; /* that is because it has too few blocks or too many */
} DataCheck;

/* `spacing` is for the indexes that it builds. `receiver` may be NULL. */
DataCheck *check_new(guint32 spacing, Receiver *receiver);
void check_free(DataCheck *check);

/* Starts on a file, whose `decoding` must be the one that the plan shows. */
void check_start(DataCheck *check, Entry *entry, const ViewPlan *plan);

/* Where the next item of the file lies, if it is at `position`. */
Checkpoint check_place(const DataCheck *check, Position position);

/* Takes the file's next block, or a bad one in its place. */
void check_item(DataCheck *check, Position position, const Item *item);

/* Whether a trailer's count fits the blocks so far. */
gboolean check_agrees_with_count(const DataCheck *check, guint32 block_count);

/* Checks the number of blocks against the trailer's, and goes on to the next section. */
void check_end_section(DataCheck *check, guint32 block_count);

/* Records that the file is damaged from here on. The first fault is the one kept. */
void check_fault(DataCheck *check, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Records that the fault lies further back, at this byte. */
void check_doubt_from(DataCheck *check, guint64 offset);

/* Records that no byte of the file can be trusted. */
void check_condemn(DataCheck *check, const char *cause);

/* The file is an archive, so view=guess is not to take it for text, however much it holds. */
void check_forgo_guess(DataCheck *check);

/* How many bytes of the file have been decoded; whether a fault has ended that. */
guint64 check_decoded_bytes(const DataCheck *check);
gboolean check_has_stopped(const DataCheck *check);

/* Stores the results in the entry, whose checksum must be known by now. Returns the size. */
guint64 check_finish(DataCheck *check);

/* Gives the receiver the entry, with its bytes if it is the one that was checked last. */
void check_deliver(DataCheck *check, Entry *entry);
