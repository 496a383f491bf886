#include "read/pipeline.h"

#include "catalog/members.h"

void pipeline_start(Pipeline *pipeline, const Reading *reading, const Checkpoint *from)
{
    *pipeline = (Pipeline){*reading, pipeline->decoder, .offset = from ? from->offset : 0};
    pipeline->decoder.decoding = &pipeline->reading.decoding;
    pipeline->decoder.state = from ? from->state : (DecodeState){0};
    pipeline->decoder.out.length = 0;
}

static void hand_on(Pipeline *pipeline, const guint8 *data, gsize length)
{
    guint64 offset = pipeline->offset, limit = pipeline->reading.limit;
    gsize kept = (gsize)MIN(length, limit - MIN(limit, offset));
    pipeline->offset += length;
    if (pipeline->checksum)
        checksum_add(pipeline->checksum, data, kept);
    if (pipeline->sink && kept)
        pipeline->sink->put(pipeline->sink, offset, data, kept);
}

/* A record waits until its length word is filled in, unless that lies before our checkpoint. */
static void hand_on_settled(Pipeline *pipeline)
{
    Buffer *out = &pipeline->decoder.out;
    guint32 unsettled = pipeline->decoder.state.unsettled;
    gsize settled = unsettled <= out->length ? out->length - unsettled : out->length;
    hand_on(pipeline, out->data, settled);
    buffer_consume(out, settled);
}

static void hand_on_zeros(Pipeline *pipeline)
{
    for (gsize count; pipeline->zeros_due; pipeline->zeros_due -= count)
        hand_on(pipeline, member_zeros(), count = (gsize)MIN(pipeline->zeros_due, HOLE_CHUNK));
}

/* HDR2 gives only the longest block, so a neighbour has to show that the file's are that long. */
static void make_up_for_losses(Pipeline *pipeline, const Item *next)
{
    const Decoding *decoding = &pipeline->reading.decoding;
    gboolean is_full = next->length >= decoding->lost_length;
    if (decoding->is_even || is_full || pipeline->was_full)
        hand_on_zeros(pipeline);
    pipeline->zeros_due = 0;
    pipeline->was_full = is_full;
}

static gboolean changes_nothing(const Decoding *decoding)
{
    return decoding->output == OUTPUT_BYTES && !decoding->buffer_offset && !decoding->codepage &&
           !decoding->only_printable &&
           (decoding->framing == FRAMING_BLOCK ||
            (decoding->framing == FRAMING_FIXED && !decoding->padded));
}

static const guint8 *swap_pairs(const Item *item, Buffer *space)
{
    guint8 *swapped = buffer_reserve(space, item->length);
    for (gsize i = 0; i < item->length; i++)
        swapped[i] = item->data[MIN(i ^ 1, item->length - 1)];
    return swapped;
}

const char *pipeline_feed(Pipeline *pipeline, const Checkpoint *place, const Item *item)
{
    Decoder *decoder = &pipeline->decoder;
    const Decoding *decoding = decoder->decoding;
    if (pipeline->index && !pipeline->zeros_due && !(decoding->lost_length && item->fault))
        index_offer(pipeline->index, pipeline->spacing,
                    &(Checkpoint){pipeline->offset + decoder->out.length, place->position,
                                  decoder->state, place->section, place->block});
    if (pipeline_is_noise(decoding, item))
        return NULL;
    if (item->fault && !(decoding->salvage && item->length)) {
        pipeline->zeros_due += item->kind == ITEM_BAD ? decoding->lost_length : 0;
        return item->fault;
    }
    if (decoding->lost_length)
        make_up_for_losses(pipeline, item);
    const guint8 *data = decoding->swaps ? swap_pairs(item, &decoder->scratch) : item->data;
    if (changes_nothing(decoding)) {
        hand_on(pipeline, data, item->length);
        return item->fault;
    }
    const char *fault = decode_block(decoder, data, item->length);
    hand_on_settled(pipeline);
    return item->fault && fault != decode_unprintable ? item->fault : fault;
}

const char *pipeline_finish(Pipeline *pipeline)
{
    const char *fault = decode_finish(&pipeline->decoder);
    if (pipeline->reading.limit != SIZE_UNLIMITED)
        hand_on_zeros(pipeline);
    hand_on_settled(pipeline);
    return fault;
}
