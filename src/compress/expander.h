/* Expands a compressed tape file as its blocks go by: each of its parts, with zeros after any. */
#pragma once

#include "base/buffer.h"
#include "compress/part.h"

/* Unless the user says otherwise, data may expand to this much more than that many times its size.
 */
#define EXPANSION_ALLOWANCE (G_GUINT64_CONSTANT(256) << 20)
#define EXPANSION_RATIO 100

typedef enum {
    EXPANDER_BETWEEN_PARTS,
    EXPANDER_IN_PART,
    /* With the rest, it takes no more: */
    EXPANDER_AT_JUNK, /* what follows a sound part is no part */
    EXPANDER_DAMAGED,
    EXPANDER_NO_MEMORY,
} ExpanderState;

/* Starts zeroed, but for the compression. */
typedef struct {
    Compression compression;
    ExpanderState state;
    const guint8 *in; /* its user sets these, and they move on */
    gsize in_length;

    CompressedPart *part;
    gsize magic_seen;
} Expander;

/* Appends to `out` until that has `until` bytes. FALSE if the input does not reach so far. */
gboolean expander_fill(Expander *expander, Buffer *out, gsize until);

void expander_clear(Expander *expander);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Expander, expander_clear)
