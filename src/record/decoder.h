/*
 * What decode.c and output.c share: a Decoding says how a file's blocks become its bytes, and a
 * Decoder is one pass at that. All that a pass remembers between blocks is in its DecodeState, so
 * that decoding can start again at any block whose state was saved.
 */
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
    /* Those below are for members of archives, whose records run on from block to block. */
    FRAMING_CMS_FIXED,
    FRAMING_CMS_COUNTS,  /* a big-endian length before each record */
    FRAMING_RMS_COUNTS,  /* VAR and VFC: the same in little-endian, and padded to even */
    FRAMING_RMS_SWAPPED, /* the same with big-endian lengths */
    FRAMING_CR_LF,       /* lines that end in CR LF */
    FRAMING_CR,
    FRAMING_DEC_ASCII,   /* CR LF, with NULs that mean nothing */
    FRAMING_WORD_TEXT,   /* the same, in a PDP-10's words */
    FRAMING_WORD_OCTETS, /* four bytes in each of those */
    FRAMING_NETDATA,     /* the segments of an XMIT, for its parser */
} Framing;

/* What a record becomes. */
typedef enum {
    OUTPUT_BYTES,
    OUTPUT_LINES,
    OUTPUT_RDW,     /* behind IBM's record descriptor word */
    OUTPUT_FORTRAN, /* DEC's segmented records, joined between two 32-bit lengths as f77 has them */
} Output;

/* Which of a file's short blocks are noise, to be left out. */
typedef enum {
    NOISE_NONE,
    NOISE_FLAGGED,
    NOISE_ALL,
} Noise;

typedef struct {
    const Codepage *codepage; /* of lines, or NULL to leave them as they are */
    guint32 record_length;    /* of fixed records, of RMS's control bytes, or of a file in words */
    guint8 framing;
    guint8 output : 2;
    guint8 line_end : 2; /* a LineEnd, for EBCDIC lines */
    guint8 has_bom : 1;  /* UTF8_BOM comes before the first block's bytes */
    guint8 swaps : 1;    /* each pair of bytes in a block, before anything else */
    guint8 is_even : 1;  /* every block but the last is known to be full */
    guint8 buffer_offset;
    guint8 ebcdic : 1;         /* counts and padding are in EBCDIC */
    guint8 padded : 1;         /* circumflexes fill FRAMING_FIXED blocks */
    guint8 only_printable : 1; /* anything else, or for VMS a NUL, gives decode_unprintable */
    guint8 salvage : 1;        /* segments out of order are taken as they come */
    guint8 escapes_lf : 1;     /* an EBCDIC line feed within a line is put out as \x25 */
    guint8 noise : 2;          /* a Noise */
    guint32 lost_length;       /* salvage puts this many zeros for a lost block; 0 if not known */
} Decoding;

/* All zero at the start of a file. */
typedef struct {
    guint32 unsettled; /* the last bytes put out, which a length still has to be written into */
    guint32 unpacked;  /* bytes so far, from words */
    guint16 remaining; /* of a record that runs on into the next block */
    guint16 pending;   /* blanks not yet put out, or control bytes still to skip */
    guint8 phase;
    guint8 in_record;
    guint8 after_bom;
} DecodeState;

typedef struct {
    const Decoding *decoding;
    DecodeState state;
    Buffer out; /* between blocks, all but its unsettled bytes may be taken */
    Buffer scratch;
} Decoder;

extern const char decode_unprintable[];
