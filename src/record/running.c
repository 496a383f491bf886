#include "record/running.h"

#include "record/output.h"
#include "record/words.h"

enum {
    DISK_BLOCK = 512,
    RMS_END_OF_BLOCK = 0xffff,
    RMS_LONGEST = 32767,
    SHORT_COPY = 128, /* no more than BUFFER_SLACK */
};

enum {
    PHASE_START,
    PHASE_HALF_COUNT, /* CMS: a block ended between the two bytes of a length */
    PHASE_DATA,
    PHASE_AFTER_CR, /* the next byte decides what a CR becomes */
};

/* A part of a fixed record. Its blanks wait until it is known that they do not end the line. */
static const char *put_fixed_part(Decoder *decoder, const guint8 *data, gsize length)
{
    DecodeState *state = &decoder->state;
    gsize text = length;
    while (text && data[text - 1] == EBCDIC_BLANK)
        text--;
    if (text) {
        buffer_fill(&decoder->out, ' ', state->pending);
        state->pending = 0;
    }
    state->pending = (guint16)(state->pending + length - text);
    state->remaining = (guint16)(state->remaining - length);
    const char *fault = output_text(decoder, data, text);
    if (!state->remaining) {
        buffer_fill(&decoder->out, '\n', 1);
        state->pending = 0;
    }
    return fault;
}

static const char *decode_cms_fixed(Decoder *decoder, const guint8 *block, gsize length)
{
    gsize width = decoder->decoding->record_length;
    gsize head = MIN(decoder->state.remaining, length), tail = (length - head) % width;
    const char *fault = head ? put_fixed_part(decoder, block, head) : NULL;
    if (!fault)
        fault = output_fixed(decoder, block + head, length - head - tail, width);
    if (fault || !tail)
        return fault;
    decoder->state.remaining = (guint16)width;
    return put_fixed_part(decoder, block + length - tail, tail);
}

static const char *decode_cms_counts(Decoder *decoder, const guint8 *block, gsize length)
{
    DecodeState *state = &decoder->state;
    const char *fault = NULL;
    for (gsize at = 0;
         !fault && (at < length || (state->phase == PHASE_DATA && !state->remaining));) {
        if (state->phase != PHASE_DATA) {
            state->remaining = (guint16)(state->remaining << 8 | block[at++]);
            state->phase++;
            continue;
        }
        gsize count = MIN(state->remaining, length - at);
        state->remaining = (guint16)(state->remaining - count);
        guint piece = (state->in_record ? 0 : PIECE_FIRST) | (state->remaining ? 0 : PIECE_LAST);
        fault = output_piece(decoder, block + at, count, (Piece)piece);
        state->phase = state->remaining ? PHASE_DATA : PHASE_START;
        at += count;
    }
    return fault;
}

/* Copies what the block has of the present record, and returns the offset after that. */
static gsize continue_rms(const Decoding *decoding, DecodeState *state, const guint8 *block,
                          gsize at, gsize length, guint8 **to)
{
    gsize count = MIN(state->remaining, length - at), control = MIN(state->pending, count);
    memcpy(*to, block + at + control, count - control);
    *to += count - control;
    state->pending = (guint16)(state->pending - control);
    state->remaining = (guint16)(state->remaining - count);
    state->in_record = state->remaining != 0;
    if (!state->in_record && decoding->output == OUTPUT_LINES)
        *(*to)++ = '\n';
    at += count;
    return at + at % 2;
}

static const char *decode_rms(Decoder *decoder, const guint8 *block, gsize length)
{
    const Decoding decoding = *decoder->decoding;
    DecodeState state = decoder->state;
    gboolean swapped = decoding.framing == FRAMING_RMS_SWAPPED;
    gboolean plain_lines = decoding.output == OUTPUT_LINES && !decoding.record_length;
    guint8 *start = buffer_reserve(&decoder->out, length + 1), *to = start;
    gsize at = state.in_record ? continue_rms(&decoding, &state, block, 0, length, &to) : 0;
    gsize count = 0;
    while (at + 2 <= length) {
        count =
            swapped ? (gsize)block[at] << 8 | block[at + 1] : (gsize)block[at + 1] << 8 | block[at];
        at += 2;
        if (plain_lines && count < SHORT_COPY && at + count <= length) {
            /* Most lines are short, and a copy of one fixed length is much the quickest. */
            memcpy(to, block + at, SHORT_COPY / 2);
            if (count > SHORT_COPY / 2)
                memcpy(to + SHORT_COPY / 2, block + at + SHORT_COPY / 2, SHORT_COPY / 2);
            to[count] = '\n';
            to += count + 1;
            at += count + count % 2;
        } else if (count == RMS_END_OF_BLOCK) {
            at = (at + DISK_BLOCK - 1) / DISK_BLOCK * DISK_BLOCK;
            count = 0;
        } else if (count > RMS_LONGEST) {
            break;
        } else {
            state.remaining = (guint16)count;
            state.pending = (guint16)decoding.record_length;
            at = continue_rms(&decoding, &state, block, at, length, &to);
        }
    }
    decoder->state = state;
    decoder->out.length += (gsize)(to - start);
    if (decoding.only_printable && (count > RMS_LONGEST || memchr(start, 0, (gsize)(to - start))))
        return decode_unprintable;
    return count > RMS_LONGEST ? "a record's count is not valid (view=raw shows the stored bytes)"
                               : NULL;
}

static gboolean drops_nuls(Framing framing)
{
    return framing == FRAMING_DEC_ASCII || framing == FRAMING_WORD_TEXT;
}

static void decode_line_ends(Decoder *decoder, const guint8 *block, gsize length)
{
    DecodeState state = decoder->state;
    Framing framing = decoder->decoding->framing;
    guint8 *start = buffer_reserve(&decoder->out, length + 1), *to = start;
    for (gsize i = 0; i < length; i++) {
        guint8 byte = block[i];
        if (!byte && drops_nuls(framing))
            continue;
        if (state.phase == PHASE_AFTER_CR && byte != '\n')
            *to++ = '\r';
        state.phase = byte == '\r' && framing != FRAMING_CR ? PHASE_AFTER_CR : PHASE_START;
        if (state.phase == PHASE_START)
            *to++ = byte == '\r' ? '\n' : byte;
    }
    if (to > start)
        state.in_record = to[-1] != '\n';
    decoder->state = state;
    decoder->out.length += (gsize)(to - start);
}

static const char *decode_word_text(Decoder *decoder, const guint8 *block, gsize length)
{
    Buffer *characters = &decoder->scratch;
    characters->length = 0;
    if (!words_unpack_characters(decoder, block, length, characters) &&
        decoder->decoding->only_printable)
        return decode_unprintable;
    decode_line_ends(decoder, characters->data, characters->length);
    return NULL;
}

const char *running_decode(Decoder *decoder, const guint8 *block, gsize length)
{
    switch (decoder->decoding->framing) {
    case FRAMING_CMS_FIXED:
        return decode_cms_fixed(decoder, block, length);
    case FRAMING_CMS_COUNTS:
        return decode_cms_counts(decoder, block, length);
    case FRAMING_RMS_COUNTS:
    case FRAMING_RMS_SWAPPED:
        return decode_rms(decoder, block, length);
    case FRAMING_WORD_TEXT:
        return decode_word_text(decoder, block, length);
    case FRAMING_WORD_OCTETS:
        words_unpack_octets(decoder, block, length, &decoder->out);
        return NULL;
    default:
        decode_line_ends(decoder, block, length);
        return decoder->decoding->only_printable && memchr(block, 0, length) ? decode_unprintable
                                                                             : NULL;
    }
}

const char *running_finish(Decoder *decoder)
{
    DecodeState *state = &decoder->state;
    Framing framing = decoder->decoding->framing;
    if (framing < FRAMING_CR_LF) {
        gboolean unfinished = state->remaining || state->phase;
        if (state->in_record && decoder->decoding->salvage)
            output_end_record(decoder);
        return unfinished ? "the last record is unfinished" : NULL;
    }
    if (state->phase == PHASE_AFTER_CR)
        buffer_fill(&decoder->out, '\r', 1);
    if (!drops_nuls(framing) && (state->in_record || state->phase))
        buffer_fill(&decoder->out, '\n', 1);
    *state = (DecodeState){0};
    return NULL;
}
