/* What ULTRIX ltf writes to a plain file: 80-byte blocks, with one block that stands for a mark. */
#include "container/container.h"

enum {
    BLOCK = 80,
    DC3 = 0x13
};

static const char mark_start[] = "\x13TAPE_MARK";

static gboolean is_mark(const guint8 *data, gsize length)
{
    if (length != BLOCK || memcmp(data, mark_start, strlen(mark_start)) != 0)
        return FALSE;
    for (gsize i = strlen(mark_start); i < BLOCK; i++) {
        if (data[i] != DC3)
            return FALSE;
    }
    return TRUE;
}

static void ltf_read(Frames *frames, guint64 *offset, Item *item)
{
    frames_take(frames, offset, 0, BLOCK, item);
    if (is_mark(item->data, item->length))
        *item = (Item){.kind = ITEM_MARK};
}

static Score ltf_probe(Frames *frames, Score to_beat G_GNUC_UNUSED)
{
    const guint8 *label = window_peek(&frames->window, 0, BLOCK);
    gboolean labeled = label && memcmp(label, "VOL1", 4) == 0 && g_ascii_isdigit(label[BLOCK - 1]);
    return labeled ? SCORE_LIKELY : SCORE_NO;
}

static void ltf_write(Frames *frames G_GNUC_UNUSED, const Item *item, Buffer *out)
{
    if (item->kind == ITEM_MARK) {
        buffer_append(out, mark_start, strlen(mark_start));
        buffer_fill(out, DC3, BLOCK - strlen(mark_start));
    } else {
        buffer_append(out, item->data, item->length);
    }
}

const Container ltf_container = {
    .format = {.name = "ltf",
               .max_block = BLOCK,
               .only_block = BLOCK,
               .mark_overhead = BLOCK,
               .is_reserved = is_mark},
    .suffix = ".ltf",
    .probe = ltf_probe,
    .read = ltf_read,
    .write = ltf_write,
};
