#include "known/coder.h"

enum {
    PIECE = 256 * 1024,
    LONGEST_NUMBER = 10,
    LONGEST_TEXT = 64 * 1024,
};

void coder_clear(Coder *coder)
{
    buffer_clear(&coder->buffer);
}

static void pass_on(Coder *coder, gsize least)
{
    Buffer *buffer = &coder->buffer;
    if (buffer->length < least)
        return;
    if (!coder->has_failed)
        coder_require(coder, coder->consume(buffer->data, buffer->length, coder->context, NULL));
    buffer->length = 0;
}

gboolean coder_finish(Coder *coder)
{
    if (!coder->reads)
        pass_on(coder, 1);
    return coder_require(coder, !coder_left(coder));
}

/* Returns how many bytes are at hand: at least `wanted`, unless the stream ends or has failed. */
static gsize fill(Coder *coder, gsize wanted)
{
    Buffer *buffer = &coder->buffer;
    if (G_UNLIKELY(buffer->length - coder->at < wanted) && coder->rest.length) {
        Region piece = region_take(&coder->rest, MAX(wanted, PIECE));
        gsize length = (gsize)piece.length;
        buffer_consume(buffer, coder->at);
        coder->at = 0;
        if (coder_require(coder, region_read(&piece, buffer_reserve(buffer, length), length, 0)))
            buffer->length += length;
    }
    return coder->has_failed ? 0 : buffer->length - coder->at;
}

void coder_put(Coder *coder, guint64 number)
{
    guint8 *start = buffer_reserve(&coder->buffer, LONGEST_NUMBER), *at = start;
    for (; number >= 0x80; number >>= 7)
        *at++ = (guint8)(number | 0x80);
    *at++ = (guint8)number;
    coder->buffer.length += (gsize)(at - start);
    pass_on(coder, PIECE);
}

guint64 coder_take(Coder *coder)
{
    gsize at_hand = fill(coder, LONGEST_NUMBER);
    guint64 number = 0;
    for (gsize i = 0; i < MIN(at_hand, LONGEST_NUMBER); i++) {
        guint8 byte = coder->buffer.data[coder->at++];
        number |= (guint64)(byte & 0x7f) << 7 * i;
        if (byte < 0x80)
            return number;
    }
    coder->has_failed = TRUE;
    return 0;
}

static const guint8 *take_bytes(Coder *coder, gsize length)
{
    if (!coder_require(coder, fill(coder, length) >= length))
        return NULL;
    coder->at += length;
    return coder->buffer.data + coder->at - length;
}

void coder_bytes(Coder *coder, void *data, gsize length)
{
    const guint8 *taken = coder->reads && length ? take_bytes(coder, length) : NULL;
    if (taken)
        memcpy(data, taken, length);
    else if (!coder->reads)
        buffer_append(&coder->buffer, data, length);
}

/* A text is its length and its bytes, both with the final NUL. */
const char *coder_text(Coder *coder, const char *text)
{
    guint64 length = text ? strlen(text) + 1 : 0;
    CODE(length, G_MAXUINT64);
    if (!length || !coder_require(coder, length <= LONGEST_TEXT))
        return NULL;
    if (text && !coder->reads) {
        buffer_append(&coder->buffer, text, (gsize)length);
        return text;
    }
    text = (const char *)take_bytes(coder, (gsize)length);
    return coder_require(coder, text && !text[length - 1]) ? text : NULL;
}

char *coder_keep_text(Coder *coder)
{
    const char *text = coder_text(coder, NULL);
    return text ? g_string_chunk_insert(coder->texts, text) : NULL;
}
