#include "read/slice.h"

#include "read/check.h"

enum {
    PAGE = 4096
};

/*
 * The kernel copies a reply page by page, and much faster from whole pages. So this moves what has
 * been decoded until the byte at `offset` starts one. Returns by how much.
 */
static gsize align_to_page(Buffer *out, gsize offset, gsize expected)
{
    buffer_reserve(out, expected + out->length + PAGE);
    gsize padding = -(GPOINTER_TO_SIZE(out->data) + offset) % PAGE;
    memmove(out->data + padding, out->data, out->length);
    out->length += padding;
    return padding;
}

gboolean slice_decode(Volume *volume, const Entry *entry, guint64 start, guint64 end,
                      const BlockObserver *observer, Slice *slice, GError **error)
{
    Decoder *decoder = &slice->reader->decoder;
    Buffer *out = &decoder->out;
    Checkpoint point = {.position = entry->section.data};
    index_find(entry->index, start, &point);
    const Section *section = &entry->section;
    for (guint32 i = 0; i < point.section; i++)
        section = section->next;
    gsize wanted = (gsize)(end - point.offset);
    wanted += wanted / (entry->decoding.output == OUTPUT_BYTES ? 128 : 8) + 2048;
    Medium *medium = reader_seek(volume, slice->reader, section->reel, point.position, wanted);
    decoder->decoding = &entry->decoding;
    decoder->state = point.state;
    out->length = 0;

    const char *fault = NULL;
    gsize padding = 0;
    gboolean ended = FALSE, aligned = FALSE;
    while (point.offset + out->length < end + decoder->state.unsettled + padding) {
        if (ended || (fault && !entry->decoding.salvage))
            return volume_fail_at_block(volume, entry, point.block, fault, error);
        if (point.offset + out->length <= start) {
            point.offset += out->length;
            out->length = 0;
        } else if (!aligned) {
            padding = align_to_page(out, (gsize)(start - point.offset), (gsize)(end - start));
            aligned = TRUE;
        }
        Position position = medium->position;
        Item item;
        medium_read(medium, &item);
        point.block++;
        if (item_is_data(&item)) {
            gsize before = out->length;
            fault = check_decode(decoder, &item);
            if (observer)
                observer->decoded(observer->context, position, medium, &item, decoder, before,
                                  fault);
        } else if (item.kind == ITEM_MARK && section->next) {
            section = section->next;
            medium = reader_seek(volume, slice->reader, section->reel, section->data, wanted);
            point.block = 0;
        } else {
            if (item.kind != ITEM_FAILED)
                decode_finish(decoder);
            fault = item.fault;
            ended = TRUE;
        }
    }
    slice->data = out->data + padding + (start - point.offset);
    slice->length = (gsize)(end - start);
    return TRUE;
}
