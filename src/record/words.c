#include "record/words.h"

enum {
    WORD_OCTETS = 4,
    LAST_BINARY_CHARACTER = 6, /* no text has one from 1 to this */
};

/* How many of `offered` bytes lie within the file's length. */
static gsize take_share(Decoder *decoder, gsize offered)
{
    gsize count = MIN(offered, decoder->decoding->record_length - decoder->state.unpacked);
    decoder->state.unpacked += (guint32)count;
    return count;
}

/* Editors set a word's spare bit on a line number, and on the blanks that stand for one. */
static gboolean is_line_number(const guint8 *characters)
{
    gsize digits = 0;
    while (digits < WORD_CHARACTERS && g_ascii_isdigit(characters[digits]))
        digits++;
    return digits == WORD_CHARACTERS || memcmp(characters, "     ", WORD_CHARACTERS) == 0;
}

gboolean words_unpack_characters(Decoder *decoder, const guint8 *block, gsize length, Buffer *out)
{
    gsize words = length / WORD_BYTES, count = take_share(decoder, words * WORD_CHARACTERS);
    guint8 *start = buffer_reserve(out, length);
    gboolean is_text = TRUE;
    for (gsize i = 0; i < words; i++) {
        guint64 word = word_at(block, i);
        guint8 *characters = start + i * WORD_CHARACTERS;
        for (guint j = 0; j < WORD_CHARACTERS; j++)
            characters[j] = word_character(word, j);
        is_text &= !(word & 1) || is_line_number(characters);
    }
    for (gsize i = 0; i < count; i++)
        is_text &= !start[i] || start[i] > LAST_BINARY_CHARACTER;
    out->length += count;
    return is_text;
}

void words_unpack_octets(Decoder *decoder, const guint8 *block, gsize length, Buffer *out)
{
    gsize words = length / WORD_BYTES;
    guint8 *start = buffer_reserve(out, length);
    for (gsize i = 0; i < words; i++)
        memcpy(start + i * WORD_OCTETS, block + i * WORD_BYTES, WORD_OCTETS);
    out->length += take_share(decoder, words * WORD_OCTETS);
}
