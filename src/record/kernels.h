/*
 * The loops that touch every byte of a text file, in a version for each kind of processor.
 * They may read and write up to BUFFER_SLACK bytes past the lengths that they are given.
 */
#pragma once

#include "base/buffer.h"

/* The bytes from `low` to `high`, and `extra`. */
typedef struct {
    guint8 low, high, extra;
} ByteSet;

typedef struct {
    const char *name;
    gboolean (*is_supported)(void);
    /* Maps through `table`. Returns whether every result is below 0x80. */
    gboolean (*translate)(const guint8 table[256], const guint8 *in, gsize length, guint8 *out);
    gboolean (*all_in_set)(const guint8 *in, gsize length, ByteSet set);
    /* Copies `count` records of `width` as lines without trailing blanks. Returns their length. */
    gsize (*trim_lines)(const guint8 *in, gsize count, gsize width, guint8 *out);
    /* Stores each newline's offset, and counts them. `offsets` needs room for `length` + 8. */
    gsize (*find_newlines)(const guint8 *in, gsize length, guint16 *offsets);
    /* Appends D records as lines, while they are short and sound. Returns the bytes taken. */
    gsize (*unpack_lines)(const guint8 *in, gsize length, Buffer *out);
    /* Appends lines from `start` as D records, while they are short and fit. Returns how many. */
    gsize (*pack_lines)(const guint8 *text, gsize start, const guint16 *newlines, gsize count,
                        gsize space, Buffer *out);
} Kernels;

/* The most bytes to give find_newlines() at once. */
#define NEWLINE_SPAN 8192

/* Every version that was built, the fastest first and the portable one last, then NULL. */
extern const Kernels *const kernels_all[];

const Kernels *kernels_best(void);

#ifdef __x86_64__
extern const Kernels kernels_avx2, kernels_avx512;
#endif
