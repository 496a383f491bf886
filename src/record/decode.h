/* From blocks to the bytes of a file. Decoding can start again at any block, given its state. */
#pragma once

#include "record/codepage.h"

/* How records lie in blocks. */
typedef enum {
    FRAMING_BLOCK,         /* a block is a record */
    FRAMING_FIXED,         /* F */
    FRAMING_DECIMAL,       /* ANSI D */
    FRAMING_SEGMENTED,     /* ANSI S */
    FRAMING_VARIABLE,      /* IBM V, blocked and spanned or not */
    FRAMING_BINARY_COUNTS, /* what RSX PIP writes for D */
} Framing;

/* What a record becomes. */
typedef enum {
    OUTPUT_BYTES,
    OUTPUT_LINES,
    OUTPUT_RDW,     /* behind IBM's record descriptor word */
    OUTPUT_FORTRAN, /* DEC's segmented records, joined between two 32-bit lengths as f77 has them */
} Output;

typedef struct {
    const Codepage *codepage; /* of lines, or NULL to leave them as they are */
    guint32 record_length;    /* of FRAMING_FIXED */
    guint8 framing;
    guint8 output;
    guint8 buffer_offset;
    guint8 ebcdic : 1;         /* counts and padding are in EBCDIC */
    guint8 padded : 1;         /* circumflexes fill FRAMING_FIXED blocks */
    guint8 only_printable : 1; /* anything else gives decode_unprintable */
    guint8 salvage : 1;        /* segments out of order are taken as they come */
} Recipe;

/* All zero at the start of a file. */
typedef struct {
    guint32 held;      /* the last bytes put out, which a length still has to be written into */
    guint16 remaining; /* of a FRAMING_BINARY_COUNTS record */
    guint8 phase;
    guint8 in_record;
} DecodeState;

typedef struct {
    const Recipe *recipe;
    DecodeState state;
    Buffer out; /* may be emptied between blocks, but not in part */
    Buffer scratch;
} Decoder;

extern const char decode_unprintable[];

/*
 * Appends the block's bytes to `out`. Returns NULL, or a static text that says what is wrong, with
 * the records before the fault put out. `block` must be followed by BUFFER_SLACK readable bytes.
 */
const char *decode_block(Decoder *decoder, const guint8 *block, gsize length);

/* After the last block. Returns a fault if a record is unfinished. */
const char *decode_finish(Decoder *decoder);

/* Whether a first block that should start with a decimal count starts with a binary one. */
gboolean decode_has_binary_counts(const guint8 *block, gsize length, guint32 longest_record);

void decoder_clear(Decoder *decoder);
