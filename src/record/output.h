/*
 * The second half of decoding: turns records, or pieces of them, into the bytes that the user sees.
 * That may add newlines or length words, and convert EBCDIC. decode.c calls it.
 */
#pragma once

#include "record/decoder.h"

typedef enum {
    PIECE_MIDDLE = 0,
    PIECE_FIRST = 1,
    PIECE_LAST = 2,
    PIECE_WHOLE = PIECE_FIRST | PIECE_LAST,
} Piece;

/* These return NULL or a fault, as decode_block() does. */
const char *output_piece(Decoder *decoder, const guint8 *data, gsize length, Piece piece);

/* `length` bytes of fixed records of `width`, of which the last may be short. */
const char *output_fixed(Decoder *decoder, const guint8 *data, gsize length, gsize width);

/* Text with no newline after it. */
const char *output_text(Decoder *decoder, const guint8 *data, gsize length);

/* Ends a record whose last piece never came. */
void output_end_record(Decoder *decoder);
