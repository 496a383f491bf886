/* P7B images of seven-track tapes: a character a byte. Bit 6 is parity; bit 7 starts a block. */
#include "container/container.h"

enum {
    STARTS_BLOCK = 0x80,
    MARK = 0x8f,
    STEP = 4096,
    PROBED_BYTES = 4 * 1024 * 1024,
    SHORTEST_USUAL_BLOCK = 6,
};

/* The bytes up to the next block's start. At the end of the file there may be none. */
static gsize block_length(Window *window, guint64 offset)
{
    for (gsize length = 1, wanted = STEP; length <= MEDIUM_MAX_BLOCK; wanted *= 2) {
        gsize available = wanted;
        const guint8 *bytes = window_peek_some(window, offset, &available);
        for (; length < available; length++) {
            if (bytes[length] & STARTS_BLOCK)
                return length;
        }
        if (available < wanted)
            return available;
    }
    return MEDIUM_MAX_BLOCK + 1;
}

static gboolean starts_frame(Frames *frames, guint64 offset)
{
    const guint8 *first = window_peek(&frames->window, offset, 1);
    return first && *first & STARTS_BLOCK;
}

static void p7b_read(Frames *frames, guint64 *offset, Item *item)
{
    gsize length = block_length(&frames->window, *offset);
    if (length && (length > MEDIUM_MAX_BLOCK || !starts_frame(frames, *offset))) {
        frames_resynchronize(frames, offset, item, starts_frame);
        return;
    }
    const guint8 *bytes = length ? window_peek(&frames->window, *offset, length) : NULL;
    *offset += length;
    if (!bytes || (length == 1 && *bytes == MARK)) {
        *item = (Item){.kind = bytes ? ITEM_MARK : ITEM_END};
        return;
    }
    frames->joined.length = 0;
    buffer_append(&frames->joined, bytes, length);
    frames->joined.data[0] &= STARTS_BLOCK - 1;
    *item = (Item){ITEM_BLOCK, frames->joined.data, length, NULL};
}

/* No character of a tape is all zeros, and all in a block have the same parity. */
static gboolean has_one_parity(const Item *block)
{
    for (gsize i = 0; i < block->length; i++) {
        if (!block->data[i] || __builtin_parity(block->data[i]) != __builtin_parity(block->data[0]))
            return FALSE;
    }
    return TRUE;
}

/* Any file whose first byte has bit 7 can be read so. Ask for marks or parity, and no crumbs. */
static Score p7b_probe(Frames *frames, Score to_beat)
{
    guint64 offset = 0, blocks = 0, crumbs = 0, marks = 0, with_parity = 0;
    Item item = {.kind = ITEM_BLOCK};
    if (to_beat >= SCORE_LIKELY || !starts_frame(frames, 0))
        return SCORE_NO;
    while (offset < PROBED_BYTES && crumbs <= 2 + blocks / 8 &&
           (p7b_read(frames, &offset, &item), !item_is_last(&item))) {
        gboolean is_block = item.kind == ITEM_BLOCK;
        marks += item.kind == ITEM_MARK;
        blocks += is_block ? 1 : 0;
        crumbs += item.kind != ITEM_MARK && item.length < SHORTEST_USUAL_BLOCK;
        with_parity += is_block && item.length >= MEDIUM_SHORTEST_BLOCK && has_one_parity(&item);
    }
    gboolean has_parity = with_parity >= 2 && with_parity >= blocks / 2;
    return blocks && crumbs <= blocks / 8 && (marks || has_parity) ? SCORE_LIKELY : SCORE_NO;
}

const Container p7b_container = {
    .format = {.name = "p7b", .max_block = MEDIUM_MAX_BLOCK, .mark_overhead = 1},
    .suffix = ".p7b",
    .probe = p7b_probe,
    .read = p7b_read,
};
