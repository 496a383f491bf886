/* A cpio archive in a file or on a diskette, seen as one tape file with no marks. */
#include "container/container.h"

enum {
    BLOCK = 5120
};

static void plain_read(Frames *frames, guint64 *offset, Item *item)
{
    gsize length = BLOCK;
    const guint8 *data = window_peek_some(&frames->window, *offset, &length);
    *item = data ? (Item){ITEM_BLOCK, data, length, NULL} : (Item){.kind = ITEM_END};
    *offset += item->length;
}

static Score plain_probe(Frames *frames, Score to_beat G_GNUC_UNUSED)
{
    const guint8 *magic = window_peek(&frames->window, 0, 6);
    return magic && memcmp(magic, "070707", 6) == 0 ? SCORE_LIKELY : SCORE_NO;
}

static void plain_write(Frames *frames G_GNUC_UNUSED, const Item *item, Buffer *out)
{
    buffer_append(out, item->data, item->length);
}

const Container plain_container = {
    .format = {.name = "plain", .max_block = MEDIUM_MAX_BLOCK, .unframed = TRUE},
    .probe = plain_probe,
    .read = plain_read,
    .write = plain_write,
};
