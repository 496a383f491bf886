/* SIMH images, and E11 images, which differ only in not padding odd blocks. */
#include "container/container.h"

#define WORD_END 0xffffffffU
#define WORD_GAP 0xfffffffeU
#define WORD_HALF_GAP 0xfffeffffU
#define FLAG_BAD 0x80000000U

enum {
    WORD = 4,
    /* Searching for a frame considers only usual lengths, so that it stays linear. */
    LONGEST_SOUGHT = 65536,
    PROBED_ITEMS = 4096,
};

/* The size of the block frame at `offset` that starts with `word`, or 0 if its two words differ. */
static gsize frame_size(Window *window, guint64 offset, guint32 word)
{
    gsize length = word & ~FLAG_BAD;
    if (length > MEDIUM_MAX_BLOCK)
        return 0;
    for (gsize padding = 0; padding <= length % 2; padding++) {
        gsize size = WORD + length + padding + WORD;
        const guint8 *frame = window_peek(window, offset, size);
        if (frame && read_le32(frame + size - WORD) == word)
            return size;
    }
    return 0;
}

static gboolean peek_word(Window *window, guint64 offset, guint32 *word)
{
    const guint8 *bytes = window_peek(window, offset, WORD);
    *word = bytes ? read_le32(bytes) : 0;
    return bytes != NULL;
}

/* A block, perhaps after one mark, that is followed by a mark or by another block. */
static gboolean starts_frame(Window *window, guint64 offset)
{
    guint32 word;
    peek_word(window, offset, &word);
    if (word == 0)
        peek_word(window, offset += WORD, &word);
    gsize size = word && word <= LONGEST_SOUGHT ? frame_size(window, offset, word) : 0;
    if (!size || !peek_word(window, offset + size, &word))
        return FALSE;
    return word == 0 || (word <= LONGEST_SOUGHT && frame_size(window, offset + size, word));
}

/* Moves past erase gaps, and gives the word after them. */
static gboolean skip_gaps(Window *window, guint64 *offset, guint32 *word)
{
    while (peek_word(window, *offset, word)) {
        if (*word != WORD_GAP && *word != WORD_HALF_GAP)
            return TRUE;
        *offset += *word == WORD_GAP ? WORD : WORD / 2;
    }
    return FALSE;
}

static void read_end(Window *window, guint64 offset, Item *item)
{
    gsize length = WORD;
    const guint8 *rest = window_peek_some(window, offset, &length);
    gboolean padding = TRUE;
    for (gsize i = 0; rest && i < length; i++)
        padding &= rest[i] == 0;
    /* Stray zeros are at most part of a mark: no data is missing from them. */
    *item = padding ? (Item){.kind = ITEM_END} : window_end_item(window, offset);
}

static void simh_read(Frames *frames, guint64 *offset, Item *item)
{
    Window *window = &frames->window;
    guint32 word;
    if (!skip_gaps(window, offset, &word)) {
        read_end(window, *offset, item);
        return;
    }
    if (word == 0) {
        *item = (Item){.kind = ITEM_MARK};
        *offset += WORD;
        return;
    }
    gsize size = frame_size(window, *offset, word);
    if (!size) {
        frames_resynchronize(frames, offset, item, starts_frame);
        if (word == WORD_END && item->kind == ITEM_CUT)
            *item = (Item){.kind = ITEM_END};
        return;
    }
    gsize length = word & ~FLAG_BAD;
    *item = (Item){ITEM_BLOCK, window_peek(window, *offset, size) + WORD, length, NULL};
    if (word & FLAG_BAD) {
        item->kind = ITEM_BAD;
        item->fault = "the image flags the block as bad";
    }
    if (length % 2 && !frames->settled) {
        frames->container = size % 2 ? &e11_container : &simh_container;
        frames->settled = TRUE;
    }
    *offset += size;
}

static Score simh_probe(Frames *frames, Score to_beat G_GNUC_UNUSED)
{
    guint64 offset = 0;
    guint32 word;
    for (guint i = 0; i < PROBED_ITEMS && skip_gaps(&frames->window, &offset, &word); i++) {
        if (word == WORD_END)
            break;
        if (word == 0) {
            offset += WORD;
            continue;
        }
        if (frame_size(&frames->window, offset, word))
            return SCORE_CERTAIN;
        /* Only the first frame may be broken: look for the one after an 80-byte label. */
        return starts_frame(&frames->window, offset + WORD + 80 + WORD) ? SCORE_LIKELY : SCORE_NO;
    }
    /* Marks alone are a blank tape. */
    gboolean ended = !peek_word(&frames->window, offset, &word) || word == WORD_END;
    return offset && ended ? SCORE_POSSIBLE : SCORE_NO;
}

static void simh_write(Frames *frames, const Item *item, Buffer *out)
{
    guint32 word = GUINT32_TO_LE((guint32)item->length | (item->kind == ITEM_BAD ? FLAG_BAD : 0));
    buffer_append(out, &word, WORD);
    if (item->kind == ITEM_MARK)
        return;
    buffer_append(out, item->data, item->length);
    if (item->length % 2 && frames->container == &simh_container)
        buffer_fill(out, 0, 1);
    buffer_append(out, &word, WORD);
}

#define SIMH_FORMAT(format_name)                                                                   \
    {                                                                                              \
        .name = (format_name), .max_block = MEDIUM_MAX_BLOCK, .block_overhead = 8,                 \
        .mark_overhead = WORD, .flags_bad_blocks = TRUE, .self_framing = TRUE                      \
    }

const Container simh_container = {
    .format = SIMH_FORMAT("simh"),
    .suffix = ".tap",
    .probe = simh_probe,
    .read = simh_read,
    .write = simh_write,
};

const Container e11_container = {
    .format = SIMH_FORMAT("e11"),
    .read = simh_read,
    .write = simh_write,
};
