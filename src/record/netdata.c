#include "record/netdata.h"

enum {
    SEGMENT_HEAD = 2,
    FLAG_FIRST = 0x80,
    FLAG_LAST = 0x40,
    FLAG_CONTROL = 0x20,
    UNKNOWN_FLAGS = 0x1f,
    WORD = 2,
};

/* `remaining` counts the segment's bytes, and `pending` has its flags. */
enum {
    PHASE_LENGTH,
    PHASE_FLAGS,
    PHASE_DATA,
    PHASE_BROKEN,
};

static void put_word(Decoder *decoder, guint16 word)
{
    buffer_append(&decoder->out, &(guint16){GUINT16_TO_BE(word)}, WORD);
    decoder->state.unsettled += WORD;
}

/* An unfinished record still has NETDATA_BROKEN for its length. */
static void break_off(Decoder *decoder)
{
    if (!decoder->state.in_record)
        put_word(decoder, NETDATA_BROKEN);
    decoder->state = (DecodeState){.phase = PHASE_BROKEN};
}

static void take_flags(Decoder *decoder, guint8 flags)
{
    DecodeState *state = &decoder->state;
    gboolean is_first = (flags & FLAG_FIRST) != 0;
    if (state->remaining < SEGMENT_HEAD || flags & UNKNOWN_FLAGS || is_first == state->in_record ||
        state->unsettled + state->remaining >= NETDATA_BROKEN) {
        break_off(decoder);
        return;
    }
    if (is_first && flags & FLAG_CONTROL)
        put_word(decoder, NETDATA_CONTROL);
    if (is_first)
        put_word(decoder, NETDATA_BROKEN);
    state->pending =
        (guint16)((flags & FLAG_LAST) | ((is_first ? flags : state->pending) & FLAG_CONTROL));
    state->remaining = (guint16)(state->remaining - SEGMENT_HEAD);
    state->in_record = TRUE;
    state->phase = PHASE_DATA;
}

static void end_record(Decoder *decoder)
{
    Buffer *out = &decoder->out;
    gsize with_word = decoder->state.unsettled - (decoder->state.pending & FLAG_CONTROL ? WORD : 0);
    if (with_word <= out->length) /* else the reader started after the length */
        memcpy(out->data + out->length - with_word,
               &(guint16){GUINT16_TO_BE((guint16)(with_word - WORD))}, WORD);
    decoder->state = (DecodeState){0};
}

static gsize take_data(Decoder *decoder, const guint8 *data, gsize length)
{
    DecodeState *state = &decoder->state;
    gsize count = MIN(state->remaining, length);
    buffer_append(&decoder->out, data, count);
    state->unsettled += (guint32)count;
    state->remaining = (guint16)(state->remaining - count);
    if (!state->remaining)
        state->phase = PHASE_LENGTH;
    if (!state->remaining && state->pending & FLAG_LAST)
        end_record(decoder);
    return count;
}

void netdata_decode(Decoder *decoder, const guint8 *block, gsize length)
{
    DecodeState *state = &decoder->state;
    gsize at = 0;
    while (at < length && state->phase != PHASE_BROKEN) {
        if (state->phase == PHASE_LENGTH) {
            state->remaining = block[at++];
            state->phase = PHASE_FLAGS;
        } else if (state->phase == PHASE_FLAGS) {
            take_flags(decoder, block[at++]);
        }
        if (state->phase == PHASE_DATA)
            at += take_data(decoder, block + at, length - at);
    }
    buffer_append(&decoder->out, block + at, length - at);
}
