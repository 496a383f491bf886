/* TPC images: a 16-bit length and the data, padded to even. Nothing in them is recorded twice. */
#include "container/container.h"

enum {
    HEADER = 2,
    PROBED_ITEMS = 20000
};

static void tpc_read(Frames *frames, guint64 *offset, Item *item)
{
    const guint8 *header = window_peek(&frames->window, *offset, HEADER);
    gsize length = header ? read_le16(header) : 0;
    frames_take(frames, offset, HEADER, length + length % 2, item);
    item->length = MIN(item->length, length);
}

static gboolean starts_volume(const Item *item)
{
    return item->length >= 80 &&
           (memcmp(item->data, "VOL1", 4) == 0 || memcmp(item->data, "\xe5\xd6\xd3\xf1", 4) == 0 ||
            memcmp(item->data, "070707", 6) == 0);
}

static Score tpc_probe(Frames *frames, Score to_beat)
{
    guint64 offset = 0;
    guint blocks = 0, repeats = 0, marks = 0;
    Item item = {.kind = ITEM_BLOCK}, last = item;
    for (guint i = 0; i < PROBED_ITEMS && !item_is_last(&item); i++) {
        last = item;
        tpc_read(frames, &offset, &item);
        if (i == 0 && starts_volume(&item))
            return SCORE_LIKELY;
        if (to_beat > SCORE_POSSIBLE)
            return SCORE_NO;
        blocks += item.kind == ITEM_BLOCK;
        marks += item.kind == ITEM_MARK;
        repeats += item.kind == ITEM_BLOCK && item.length == last.length;
    }
    /* Any file can be walked as TPC, and zeros pass for marks: ask for the shape of a tape. */
    if (!blocks || marks > 2 * blocks + 16)
        return SCORE_NO;
    gboolean closed = item.kind == ITEM_END && last.kind == ITEM_MARK;
    gboolean is_regular = repeats >= blocks / 2;
    gboolean ends_exactly = item.kind == ITEM_END && blocks >= 3 && (marks || is_regular);
    return closed || ends_exactly || (marks && repeats >= 4 && is_regular) ? SCORE_POSSIBLE
                                                                           : SCORE_NO;
}

static void tpc_write(Frames *frames G_GNUC_UNUSED, const Item *item, Buffer *out)
{
    append_le16(out, item->length);
    buffer_append(out, item->data, item->length);
    buffer_fill(out, 0, item->length % 2);
}

const Container tpc_container = {
    .format = {.name = "tpc",
               .max_block = 65535,
               .block_overhead = HEADER,
               .mark_overhead = HEADER,
               .unchecked_lengths = TRUE},
    .suffix = ".tpc",
    .probe = tpc_probe,
    .read = tpc_read,
    .write = tpc_write,
};
