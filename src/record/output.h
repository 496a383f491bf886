/* The second half of decoding: from records, or pieces of them, to the bytes of a file. */
#pragma once

#include "record/decode.h"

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

/* Ends a record whose last piece never came. */
void output_end_record(Decoder *decoder);
