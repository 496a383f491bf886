#include "record/decode.h"

#include "base/byte_order.h"
#include "medium/medium.h"
#include "record/kernels.h"
#include "record/netdata.h"
#include "record/output.h"
#include "record/running.h"

enum {
    COUNT_DIGITS = 4,
    DESCRIPTOR = 4,
    EBCDIC_CIRCUMFLEX = 0x5f, /* as ansitape has it; code page 037 has it at 0xb0 */
    END_OF_COUNTS = 0xffff,
};

/* Where FRAMING_BINARY_COUNTS is. A block may end inside a count, or before a pad byte. */
enum {
    PHASE_COUNT_LOW,
    PHASE_COUNT_HIGH,
    PHASE_EVEN_DATA,
    PHASE_ODD_DATA,
    PHASE_PAD,
    PHASE_ENDED
};

static const char bad_count[] = "a record's count is not valid";

static gboolean is_pad(const Decoding *decoding, guint8 byte)
{
    return decoding->ebcdic ? byte == EBCDIC_CIRCUMFLEX || byte == 0xb0 : byte == '^';
}

static const char *decode_fixed(Decoder *decoder, const guint8 *block, gsize length)
{
    const Decoding *decoding = decoder->decoding;
    gsize width = decoding->record_length ? decoding->record_length : MAX(length, 1);
    if (decoding->padded) {
        /* Padding is records of nothing but circumflexes, and a last part of one. */
        gsize data = length;
        while (data && is_pad(decoding, block[data - 1]))
            data--;
        length = MIN(length, (data + width - 1) / width * width);
    }
    return output_fixed(decoder, block, length, width);
}

/* Four decimal digits, or 0 if they are not. */
static gsize read_count(const Decoding *decoding, const guint8 *digits)
{
    gsize count = 0;
    for (gsize i = 0; i < COUNT_DIGITS; i++) {
        guint8 digit = (guint8)(digits[i] - (decoding->ebcdic ? EBCDIC_ZERO : '0'));
        if (digit > 9)
            return 0;
        count = count * 10 + digit;
    }
    return count;
}

/* Writers leave old bytes after the first circumflexes; but one alone is more likely damage. */
static gboolean is_block_filling(const Decoding *decoding, const guint8 *rest, gsize length)
{
    if (is_pad(decoding, rest[0]))
        return length < 2 || is_pad(decoding, rest[1]) || length < COUNT_DIGITS;
    return bytes_are_zero(rest, length);
}

static const char *decode_counted(Decoder *decoder, const guint8 *block, gsize length)
{
    static const Piece pieces[] = {PIECE_WHOLE, PIECE_FIRST, PIECE_MIDDLE, PIECE_LAST};
    const Decoding *decoding = decoder->decoding;
    gboolean segmented = decoding->framing == FRAMING_SEGMENTED;
    gboolean plain_lines = !segmented && decoding->output == OUTPUT_LINES && !decoding->ebcdic;
    gsize prefix = segmented ? COUNT_DIGITS + 1 : COUNT_DIGITS;
    const char *fault = NULL;
    for (gsize at = 0, count; !fault; at += count) {
        if (plain_lines)
            at += kernels_best()->unpack_lines(block + at, length - at, &decoder->out);
        if (at == length)
            return NULL;
        count =
            length - at >= prefix ? read_count(decoding, block + at + prefix - COUNT_DIGITS) : 0;
        guint8 kind = segmented ? (guint8)(block[at] - (decoding->ebcdic ? EBCDIC_ZERO : '0')) : 0;
        if (count < prefix || count > length - at || kind >= G_N_ELEMENTS(pieces))
            return is_block_filling(decoding, block + at, length - at) ? NULL : bad_count;
        fault = output_piece(decoder, block + at + prefix, count - prefix, pieces[kind]);
    }
    return fault;
}

static const char *decode_variable(Decoder *decoder, const guint8 *block, gsize length)
{
    static const Piece pieces[] = {PIECE_WHOLE, PIECE_FIRST, PIECE_LAST, PIECE_MIDDLE};
    gsize used = length >= DESCRIPTOR ? read_be16(block) : 0;
    if (used & 0x8000 && used != length) /* the large-block form has 31 bits */
        used = (used & 0x7fff) << 16 | read_be16(block + 2);
    if (used < DESCRIPTOR || used > length || (used + 1 < length && length > MEDIUM_SHORTEST_BLOCK))
        return "the block descriptor does not give the block's length";
    const char *fault = NULL;
    for (gsize at = DESCRIPTOR, count; at < used && !fault; at += count) {
        count = used - at >= DESCRIPTOR ? read_be16(block + at) : 0;
        if (count < DESCRIPTOR || count > used - at || block[at + 2] >= G_N_ELEMENTS(pieces))
            return "a record descriptor is not valid";
        fault = output_piece(decoder, block + at + DESCRIPTOR, count - DESCRIPTOR,
                             pieces[block[at + 2]]);
    }
    return fault;
}

static const char *decode_binary_counts(Decoder *decoder, const guint8 *block, gsize length)
{
    DecodeState *state = &decoder->state;
    const char *fault = NULL;
    for (gsize at = 0; !fault && state->phase != PHASE_ENDED;) {
        gboolean in_data = state->phase == PHASE_EVEN_DATA || state->phase == PHASE_ODD_DATA;
        if (at == length && !(in_data && state->remaining == 0))
            break;
        if (in_data) {
            gsize count = MIN(state->remaining, length - at);
            state->remaining = (guint16)(state->remaining - count);
            guint piece =
                (state->in_record ? 0 : PIECE_FIRST) | (state->remaining ? 0 : PIECE_LAST);
            fault = output_piece(decoder, block + at, count, (Piece)piece);
            at += count;
            if (!state->remaining)
                state->phase = state->phase == PHASE_ODD_DATA ? PHASE_PAD : PHASE_COUNT_LOW;
        } else if (state->phase == PHASE_COUNT_HIGH) {
            state->remaining = (guint16)(state->remaining | block[at++] << 8);
            state->phase = state->remaining % 2 ? PHASE_ODD_DATA : PHASE_EVEN_DATA;
            if (state->remaining == END_OF_COUNTS)
                state->phase = PHASE_ENDED;
        } else {
            state->remaining = block[at++];
            state->phase = state->phase == PHASE_PAD ? PHASE_COUNT_LOW : PHASE_COUNT_HIGH;
        }
    }
    return fault;
}

const char *decode_block(Decoder *decoder, const guint8 *block, gsize length)
{
    const Decoding *decoding = decoder->decoding;
    if (length < decoding->buffer_offset)
        return "the block is shorter than its buffer offset";
    block += decoding->buffer_offset;
    length -= decoding->buffer_offset;
    if (decoding->has_bom && !decoder->state.after_bom) {
        buffer_append(&decoder->out, UTF8_BOM, strlen(UTF8_BOM));
        decoder->state.after_bom = TRUE;
    }
    switch ((Framing)decoding->framing) {
    case FRAMING_FIXED:
        return decode_fixed(decoder, block, length);
    case FRAMING_DECIMAL:
    case FRAMING_SEGMENTED:
        return decode_counted(decoder, block, length);
    case FRAMING_VARIABLE:
        return decode_variable(decoder, block, length);
    case FRAMING_BINARY_COUNTS:
        return decode_binary_counts(decoder, block, length);
    case FRAMING_NETDATA:
        netdata_decode(decoder, block, length);
        return NULL;
    case FRAMING_BLOCK:
        return output_piece(decoder, block, length, PIECE_WHOLE);
    default:
        return running_decode(decoder, block, length);
    }
}

gboolean decode_ends_unprintable(const Decoder *decoder)
{
    const Decoding *decoding = decoder->decoding;
    gboolean is_rms =
        decoding->framing == FRAMING_RMS_COUNTS || decoding->framing == FRAMING_RMS_SWAPPED;
    return is_rms && decoding->only_printable && decoder->state.in_record;
}

const char *decode_finish(Decoder *decoder)
{
    if (decoder->decoding->framing == FRAMING_NETDATA)
        return NULL;
    if (decoder->decoding->framing >= FRAMING_CMS_FIXED)
        return running_finish(decoder);
    guint8 phase = decoder->state.phase;
    gboolean in_count = phase != PHASE_COUNT_LOW && phase != PHASE_PAD && phase != PHASE_ENDED;
    if (!decoder->state.in_record && !in_count)
        return NULL;
    if (decoder->decoding->salvage && decoder->state.in_record)
        output_end_record(decoder);
    return "the last record is unfinished";
}

gboolean decode_has_binary_counts(const guint8 *block, gsize length, guint32 longest_record)
{
    if (length < COUNT_DIGITS)
        return FALSE;
    guint32 count = read_le16(block);
    /* Two digits or circumflexes would make a count of 12336 or more. */
    return count == END_OF_COUNTS || count <= CLAMP(longest_record, 512, 8192);
}

void decoder_clear(Decoder *decoder)
{
    buffer_clear(&decoder->out);
    buffer_clear(&decoder->scratch);
}
