/*
 * What TOPS-10's BACKUP and TOPS-20's DUMPER share: numbered records of 36-bit words, of which one
 * that failed is written again, and files whose contents have to show whether they are text.
 */
#pragma once

#include "archive/format.h"
#include "record/words.h"

#define WORD_MASK ((G_GUINT64_CONSTANT(1) << 36) - 1)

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

/*
 * Takes a good record's number, and returns how many are lost before it; or -1 if it repeats one.
 * A loss damages the present file. The first record of a set may have any number.
 */
gint64 pdp10_take_number(Pdp10Tape *tape, guint64 number, gboolean starts_set);

void pdp10_begin_file(Pdp10Tape *tape, const Pdp10File *file);

/* Gives the file zeros up to word `position`, and then `count` words, as far as its length goes. */
void pdp10_take_words(Pdp10Tape *tape, guint64 position, guint64 offset, const guint8 *words,
                      gsize count);

/* `fault` is NULL if the file has had its last record. */
void pdp10_end_file(Pdp10Tape *tape, const char *fault);

/* After the last block. `is_whole` says that nothing shows the set to be cut short. */
void pdp10_end_tape(Pdp10Tape *tape, gboolean is_whole);
