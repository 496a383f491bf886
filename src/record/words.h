/*
 * Takes the bytes out of a PDP-10's words. A word of 36 bits lies on tape as five bytes: four with
 * its top 32 bits, and one with the rest. A block here is always whole words.
 */
#pragma once

#include "base/byte_order.h"
#include "record/decoder.h"

#define WORD_BYTES 5
#define WORD_CHARACTERS 5

static inline guint64 word_at(const guint8 *words, gsize index)
{
    const guint8 *bytes = words + index * WORD_BYTES;
    return (guint64)read_be32(bytes) << 4 | (bytes[4] & 0x0fU);
}

/* One of a word's five characters of seven bits, from 0. */
static inline guint8 word_character(guint64 word, guint index)
{
    return word >> (29 - 7 * index) & 0x7f;
}

/*
 * Both append the block's share of the file's `record_length` bytes to `out`. The first returns
 * whether they pass for text.
 */
gboolean words_unpack_characters(Decoder *decoder, const guint8 *block, gsize length, Buffer *out);
void words_unpack_octets(Decoder *decoder, const guint8 *block, gsize length, Buffer *out);
