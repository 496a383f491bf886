#include "record/encode.h"

#include "base/error.h"
#include "record/kernels.h"

enum {
    LARGEST_COUNT = 9999,
    DESCRIPTOR = 4,
    LONGEST_USUAL_V_BLOCK = 32760,
};

void encoder_init(Encoder *encoder, const Encoding *encoding, BlockSink sink, void *context)
{
    *encoder = (Encoder){.encoding = encoding, .sink = sink, .context = context};
    encoder->transcoder.codepage = encoding->codepage;
}

void encoder_clear(Encoder *encoder)
{
    buffer_clear(&encoder->block);
    buffer_clear(&encoder->record);
    buffer_clear(&encoder->transcoded);
}

static gsize record_prefix(const Encoding *encoding)
{
    return encoding->format == 'S' ? 5 : encoding->format == 'F' || encoding->format == 'U' ? 0 : 4;
}

static gsize block_prefix(const Encoding *encoding)
{
    return encoding->format == 'V' ? DESCRIPTOR : 0;
}

static gsize chunk_length(const Encoding *encoding)
{
    gsize longest = MIN(encoding->record_length, encoding->block_length - block_prefix(encoding));
    return longest - record_prefix(encoding);
}

gsize encoding_chunk_payload(const Encoding *encoding)
{
    if (!record_prefix(encoding))
        return encoding->block_length;
    gsize chunk = chunk_length(encoding);
    gsize space = encoding->block_length - block_prefix(encoding);
    return encoding->blocked ? space / (chunk + record_prefix(encoding)) * chunk : chunk;
}

static void write_descriptor(guint8 *to, gsize length, guint8 flags)
{
    memcpy(to, (guint8[]){(guint8)(length >> 8), (guint8)length, flags, 0}, DESCRIPTOR);
}

static gboolean end_block(Encoder *encoder, GError **error)
{
    const Encoding *encoding = encoder->encoding;
    Buffer *block = &encoder->block;
    if (!block->length)
        return TRUE;
    gsize filled =
        encoding->leaves_short ? MAX(block->length, MEDIUM_SHORTEST_BLOCK) : encoding->block_length;
    if (encoding->format == 'V' && block->length > LONGEST_USUAL_V_BLOCK) /* IBM's large form */
        memcpy(block->data, &(guint32){GUINT32_TO_BE((guint32)block->length | 1U << 31)},
               DESCRIPTOR);
    else if (encoding->format == 'V')
        write_descriptor(block->data, block->length, 0);
    else if (encoding->format == 'D' || encoding->format == 'S')
        buffer_fill(block, '^', filled - block->length);
    else if (encoding->format == 'F' && encoding->record_length &&
             block->length % encoding->record_length)
        buffer_fill(block, encoding->fill,
                    encoding->record_length - block->length % encoding->record_length);
    /* IBM's systems fill a short V block in the same way, beyond what its descriptor counts. */
    while (encoding->avoids_noise && block->length < MEDIUM_SHORTEST_BLOCK)
        buffer_fill(block, encoding->format == 'F' ? encoding->fill : 0,
                    encoding->format == 'F' ? encoding->record_length : 1);
    gsize length = block->length;
    block->length = 0;
    return encoder->sink(block->data, length, encoder->context, error);
}

static void append_segment(Encoder *encoder, const guint8 *data, gsize length, gboolean last)
{
    const Encoding *encoding = encoder->encoding;
    Buffer *block = &encoder->block;
    gsize prefix = record_prefix(encoding), count = prefix + length;
    if (!block->length)
        buffer_fill(block, 0, block_prefix(encoding));
    guint8 *to = buffer_reserve(block, count);
    if (encoding->format == 'V') {
        write_descriptor(to, count, (guint8)((encoder->continued ? 2 : 0) | (last ? 0 : 1)));
    } else if (prefix) {
        for (gsize i = prefix, rest = count; i-- > 0; rest /= 10)
            to[i] = (guint8)('0' + rest % 10);
        if (encoding->format == 'S')
            to[0] = (guint8)(encoder->continued ? (last ? '3' : '2') : (last ? '0' : '1'));
    }
    block->length += prefix;
    buffer_append(block, data, length);
    if (encoding->format == 'F')
        buffer_fill(block, encoding->fill, encoding->record_length - length);
    encoder->continued = !last;
}

/* How many bytes of data one more segment could have in this block; negative if none fits. */
static gssize space_in_block(const Encoder *encoder)
{
    const Encoding *encoding = encoder->encoding;
    gsize space = encoding->block_length - MAX(encoder->block.length, block_prefix(encoding));
    if (encoding->format == 'V' && !encoding->blocked && encoder->block.length)
        return -1;
    if (encoding->format == 'F')
        return space ? (gssize)encoding->record_length : -1;
    space = MIN(space, encoding->format == 'V' ? LONGEST_USUAL_V_BLOCK : LARGEST_COUNT);
    return (gssize)space - (gssize)record_prefix(encoding);
}

/* Puts out a record, or if it is not `complete`, what it surely can. `*length` is the rest. */
static gboolean put_record(Encoder *encoder, const guint8 *data, gsize *length, gboolean complete,
                           GError **error)
{
    while (TRUE) {
        gssize space = space_in_block(encoder);
        if ((gssize)*length <= space) {
            if (complete) {
                append_segment(encoder, data, *length, TRUE);
                *length = 0;
            }
            return TRUE;
        }
        if ((encoder->encoding->format == 'S' || encoder->encoding->spanned) && space > 0) {
            /* A block has at most one segment of a record, so this one ends it. */
            append_segment(encoder, data, (gsize)space, FALSE);
            data += space;
            *length -= (gsize)space;
        } else if (!encoder->block.length) {
            return fail(error, ERROR_REFUSED, "a line is too long for format %c",
                        encoder->encoding->format);
        }
        if (!end_block(encoder, error))
            return FALSE;
    }
}

static gboolean put_piece(Encoder *encoder, const guint8 *data, gsize length, gboolean complete,
                          GError **error)
{
    Buffer *record = &encoder->record;
    if (complete && !record->length)
        return put_record(encoder, data, &length, TRUE, error);
    buffer_append(record, data, length);
    gsize left = record->length;
    if (!put_record(encoder, record->data, &left, complete, error))
        return FALSE;
    buffer_consume(record, record->length - left);
    return TRUE;
}

/* The present block's length. The last but one may lend bytes, to spare the last a filling. */
static gsize stream_block_length(const Encoder *encoder)
{
    const Encoding *encoding = encoder->encoding;
    gsize whole = encoding->block_length, unit = MAX(encoding->record_length, 1);
    guint64 left = encoding->size - (encoder->fed - encoder->block.length);
    if (!encoding->avoids_noise || left <= whole || left >= whole + MEDIUM_SHORTEST_BLOCK ||
        unit >= MEDIUM_SHORTEST_BLOCK)
        return whole;
    gsize shorter = ((gsize)left - MEDIUM_SHORTEST_BLOCK) / unit * unit;
    return shorter >= MEDIUM_SHORTEST_BLOCK ? shorter : whole;
}

/* F and U chunks have nothing between them, so most blocks go out straight from the input. */
static gboolean feed_stream(Encoder *encoder, const guint8 *data, gsize length, GError **error)
{
    for (gsize count; length; data += count, length -= count) {
        gsize block_length = stream_block_length(encoder);
        count = MIN(length, block_length - encoder->block.length);
        encoder->fed += count;
        if (count == block_length) {
            if (!encoder->sink(data, count, encoder->context, error))
                return FALSE;
            continue;
        }
        buffer_append(&encoder->block, data, count);
        if (encoder->block.length == block_length && !end_block(encoder, error))
            return FALSE;
    }
    return TRUE;
}

static gboolean feed_chunks(Encoder *encoder, const guint8 *data, gsize length, GError **error)
{
    gsize chunk = chunk_length(encoder->encoding);
    for (gsize count; length; data += count, length -= count) {
        count = MIN(length, chunk - encoder->record.length);
        buffer_append(&encoder->record, data, count);
        if (encoder->record.length == chunk && !put_piece(encoder, data, 0, TRUE, error))
            return FALSE;
    }
    return TRUE;
}

static gboolean put_lines(Encoder *encoder, const guint8 *data, gsize length, GError **error)
{
    const Kernels *kernels = kernels_best();
    Buffer *block = &encoder->block;
    guint16 newlines[NEWLINE_SPAN + 8];
    gsize count = kernels->find_newlines(data, length, newlines), start = 0;
    for (gsize i = 0; i < count; start = newlines[i - 1] + 1U) {
        gsize space = encoder->encoding->block_length - block->length, packed = 0;
        if (encoder->encoding->format == 'D' && !encoder->record.length)
            packed = kernels->pack_lines(data, start, newlines + i, count - i, space, block);
        if (!packed && !put_piece(encoder, data + start, newlines[i] - start, TRUE, error))
            return FALSE;
        i += MAX(packed, 1);
    }
    return start == length || put_piece(encoder, data + start, length - start, FALSE, error);
}

static gboolean feed_lines(Encoder *encoder, const guint8 *data, gsize length, GError **error)
{
    if (encoder->encoding->codepage) {
        encoder->transcoded.length = 0;
        if (!transcoder_feed(&encoder->transcoder, data, length, &encoder->transcoded))
            return fail(error, ERROR_REFUSED, "the text is not all in code page %s",
                        encoder->encoding->codepage->name);
        data = encoder->transcoded.data;
        length = encoder->transcoded.length;
    }
    for (gsize at = 0; at < length; at += NEWLINE_SPAN) {
        if (!put_lines(encoder, data + at, MIN(length - at, NEWLINE_SPAN), error))
            return FALSE;
    }
    return TRUE;
}

gboolean encoder_feed(Encoder *encoder, const guint8 *data, gsize length, GError **error)
{
    const Encoding *encoding = encoder->encoding;
    if (encoding->split == SPLIT_LINES)
        return feed_lines(encoder, data, length, error);
    if (encoding->split == SPLIT_NONE)
        return put_piece(encoder, data, length, FALSE, error);
    return record_prefix(encoding) ? feed_chunks(encoder, data, length, error)
                                   : feed_stream(encoder, data, length, error);
}

gboolean encoder_finish(Encoder *encoder, GError **error)
{
    /* A byte order mark alone gets an empty record, for the decoder to put it in front of. */
    const Transcoder *transcoder = &encoder->transcoder;
    gboolean is_only_bom = transcoder->form.has_bom && transcoder->offset == strlen(UTF8_BOM);
    if ((encoder->record.length || is_only_bom) &&
        !put_piece(encoder, encoder->record.data, 0, TRUE, error))
        return FALSE;
    return end_block(encoder, error);
}
