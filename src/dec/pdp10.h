/*
 * What TOPS-10's BACKUP and TOPS-20's DUMPER share: numbered records of 36-bit words, of which one
 * that failed is written again, and files whose contents have to show whether they are text.
 */
#pragma once

#include "archive/format.h"
#include "record/words.h"

#define WORD_MASK ((G_GUINT64_CONSTANT(1) << 36) - 1)

enum {
    PAGE_WORDS = 512,
    PAGE_BYTES = PAGE_WORDS * WORD_BYTES,
    MOST_REPEATED = 32, /* records; DUMPER writes a block of up to 15 again */
};

static inline guint32 left_half(guint64 word)
{
    return (guint32)(word >> 18);
}

static inline guint32 right_half(guint64 word)
{
    return word & 0777777;
}

/* Starts zeroed, but for the collector. */
typedef struct {
    Collector *collector;
    gboolean has_record;
    guint64 next_number;
    Block bad; /* the first unusable record since the last good one; its fault is NULL if none */
    guint64 hashes[MOST_REPEATED]; /* of the last records' pages, by number; 0 if unknown */
    gboolean has_loss;             /* since the last file began */

    gboolean in_file;
    guint64 words, taken; /* of that file */
} Pdp10Tape;

typedef struct {
    const char *path, *recorded_path;
    guint64 generation;
    guint64 time;
    guint64 length; /* in bytes of `byte_size` bits */
    guint byte_size;
} Pdp10File;

/* The text in `count` words, up to its NUL. */
char *pdp10_string(const guint8 *words, gsize count);

/* Adds a level to a path, unless `name` is empty. It cannot add two, nor lead upwards. */
void pdp10_add_level(GString *path, const char *name);

void pdp10_take_bad_record(Pdp10Tape *tape, const Block *block, const char *fault);

typedef struct {
    guint64 number;
    const guint8 *page;  /* the words after its header */
    gboolean starts_set; /* so it may go on with the numbers, or start them again */
    gboolean is_marked_again;
} Pdp10Record;

/*
 * Takes a good record, and returns how many are lost before it; or -1 if it repeats one. A loss
 * damages the present file.
 */
gint64 pdp10_take_record(Pdp10Tape *tape, const Pdp10Record *record);

/* Data has come that belongs to no file. */
void pdp10_take_stray_part(Pdp10Tape *tape);

void pdp10_begin_file(Pdp10Tape *tape, const Pdp10File *file);

/* Gives the file zeros up to word `position`, and then `count` words, as far as its length goes. */
void pdp10_take_words(Pdp10Tape *tape, guint64 position, guint64 offset, const guint8 *words,
                      gsize count);

/* `fault` is NULL if the file has had its last record. */
void pdp10_end_file(Pdp10Tape *tape, const char *fault);

/* After the last block. `is_whole` says that nothing shows the set to be cut short. */
void pdp10_end_tape(Pdp10Tape *tape, gboolean is_whole);
