/*
 * SIMH images: each block has its length before and after it. E11 images differ only in not padding
 * odd blocks, and some tools write the lengths big-endian.
 */
#include "container/container.h"

#define WORD_END 0xffffffffU
#define WORD_GAP 0xfffffffeU
#define WORD_HALF_GAP 0xfffeffffU
#define LENGTH_MASK 0x0fffffffU

enum {
    WORD = 4,
    /* The top four bits of a word are its class. All but these two are for a tool's own use. */
    CLASS_SHIFT = 28,
    CLASS_GOOD = 0x0,
    CLASS_BAD = 0x8,
    CLASS_MARKER = 0x7, /* with or without CLASS_BAD: the word stands alone */
    /* Searching for a frame considers only usual lengths, so that it stays linear. */
    LONGEST_SOUGHT = 65536,
    PROBED_ITEMS = 4096,
};

static guint32 word_at(const Frames *frames, const guint8 *bytes)
{
    guint32 word = read_le32(bytes);
    return frames->container == &simh_be_container ? GUINT32_SWAP_LE_BE(word) : word;
}

static gboolean is_marker(guint32 word)
{
    return (word >> CLASS_SHIFT & CLASS_MARKER) == CLASS_MARKER;
}

static gboolean is_extra(guint32 word)
{
    return word >> CLASS_SHIFT != CLASS_GOOD && word >> CLASS_SHIFT != CLASS_BAD;
}

/* The size of the frame at `offset` that starts with `word`, or 0 if its two words differ. */
static gsize frame_size(Frames *frames, guint64 offset, guint32 word)
{
    gsize length = word & LENGTH_MASK;
    if (is_marker(word))
        return WORD;
    for (gsize padding = 0; length <= MEDIUM_MAX_BLOCK && padding <= length % 2; padding++) {
        gsize size = WORD + length + padding + WORD;
        const guint8 *frame = window_peek(&frames->window, offset, size);
        if (frame && word_at(frames, frame + size - WORD) == word)
            return size;
    }
    return 0;
}

static gboolean peek_word(Frames *frames, guint64 offset, guint32 *word)
{
    const guint8 *bytes = window_peek(&frames->window, offset, WORD);
    *word = bytes ? word_at(frames, bytes) : 0;
    return bytes != NULL;
}

/* A block, perhaps after one mark, that is followed by a mark or by another block. */
static gboolean starts_frame(Frames *frames, guint64 offset)
{
    guint32 word;
    peek_word(frames, offset, &word);
    if (word == 0)
        peek_word(frames, offset += WORD, &word);
    gsize size = word && word <= LONGEST_SOUGHT ? frame_size(frames, offset, word) : 0;
    if (!size || !peek_word(frames, offset + size, &word))
        return FALSE;
    return word == 0 || (word <= LONGEST_SOUGHT && frame_size(frames, offset + size, word));
}

/* Moves past erase gaps, and gives the word after them. */
static gboolean skip_gaps(Frames *frames, guint64 *offset, guint32 *word)
{
    while (peek_word(frames, *offset, word)) {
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

/* An extra's data is its word, little-endian, and then its bytes. */
static void show_extra(Frames *frames, guint32 word, Item *item)
{
    Buffer *joined = &frames->joined;
    joined->length = 0;
    buffer_append(joined, &(guint32){GUINT32_TO_LE(word)}, WORD);
    buffer_append(joined, item->data, item->length);
    *item = (Item){ITEM_EXTRA, joined->data, joined->length, NULL};
}

static void read_frame(Frames *frames, guint64 *offset, guint32 word, Item *item)
{
    gsize size = frame_size(frames, *offset, word);
    if (!size) {
        frames_resynchronize(frames, offset, item, starts_frame);
        return;
    }
    gsize length = is_marker(word) ? 0 : word & LENGTH_MASK;
    *item = (Item){ITEM_BLOCK, window_peek(&frames->window, *offset, size) + WORD, length, NULL};
    if (is_extra(word)) {
        show_extra(frames, word, item);
    } else if (word >> CLASS_SHIFT == CLASS_BAD) {
        item->kind = ITEM_BAD;
        item->fault = "the image flags the block as bad";
    }
    if (length % 2 && !frames->settled && frames->container != &simh_be_container) {
        frames->container = size % 2 ? &e11_container : &simh_container;
        frames->settled = TRUE;
    }
    *offset += size;
}

static void read_any(Frames *frames, guint64 *offset, Item *item)
{
    guint32 word;
    if (!skip_gaps(frames, offset, &word)) {
        read_end(&frames->window, *offset, item);
    } else if (word == WORD_END) {
        *item = (Item){.kind = ITEM_END};
        if (peek_word(frames, *offset + WORD, &word) && word != WORD_END)
            frames->left_out =
                "the image goes on after its end-of-medium word, and that part is not read";
    } else if (word == 0) {
        *item = (Item){.kind = ITEM_MARK};
        *offset += WORD;
    } else {
        read_frame(frames, offset, word, item);
    }
}

static void simh_read(Frames *frames, guint64 *offset, Item *item)
{
    for (read_any(frames, offset, item); item->kind == ITEM_EXTRA && !frames->shows_extras;
         read_any(frames, offset, item))
        frames->left_out =
            "the image holds descriptions or private records, which are no part of the "
            "tape; 'ltffs labels' shows where";
}

/* Whether sound frames follow one at `offset` that has a wrong word, or a wrong number of bytes. */
static gboolean is_broken_frame(Frames *frames, guint64 offset, guint32 first)
{
    if (first && first <= LONGEST_SOUGHT &&
        starts_frame(frames, offset + WORD + first + first % 2 + WORD))
        return TRUE;
    guint32 last;
    for (guint32 length = 1;
         length <= LONGEST_SOUGHT && peek_word(frames, offset + WORD + length, &last); length++) {
        gboolean may_close = last == first || last == length || last + 1 == length;
        if (last && last <= LONGEST_SOUGHT && may_close &&
            starts_frame(frames, offset + WORD + length + WORD))
            return TRUE;
    }
    return FALSE;
}

static Score probe_as(const Container *container, Frames *frames)
{
    const Container *before = frames->container;
    Score score = SCORE_NO;
    guint64 offset = 0;
    guint32 word = 0;
    gboolean only_marks = TRUE, has_word = TRUE;
    frames->container = container;
    for (guint i = 0; i < PROBED_ITEMS && (has_word = skip_gaps(frames, &offset, &word)); i++) {
        if (word == WORD_END || (word && !is_marker(word)))
            break;
        only_marks &= word == 0;
        offset += WORD;
    }
    if (!has_word || word == WORD_END) /* marks alone are a blank tape */
        score = offset && only_marks ? SCORE_POSSIBLE : SCORE_NO;
    else if (word && !is_marker(word) && frame_size(frames, offset, word))
        score = SCORE_CERTAIN;
    else if (starts_frame(frames, offset + WORD + 80 + WORD) || /* VOL1's, however broken */
             (container == &simh_container && is_broken_frame(frames, offset, word)))
        score = SCORE_LIKELY;
    frames->container = before;
    return score;
}

static Score simh_probe(Frames *frames, Score to_beat G_GNUC_UNUSED)
{
    return probe_as(&simh_container, frames);
}

static Score big_endian_probe(Frames *frames, Score to_beat)
{
    return to_beat < SCORE_CERTAIN && probe_as(&simh_be_container, frames) == SCORE_CERTAIN
               ? SCORE_CERTAIN
               : SCORE_NO;
}

static void simh_write(Frames *frames, const Item *item, Buffer *out)
{
    gboolean extra = item->kind == ITEM_EXTRA;
    gsize length = item->length - (extra ? WORD : 0);
    guint32 word =
        extra ? read_le32(item->data)
              : (guint32)length | (item->kind == ITEM_BAD ? (guint32)CLASS_BAD << CLASS_SHIFT : 0);
    guint32 recorded = GUINT32_TO_LE(word);
    buffer_append(out, &recorded, WORD);
    if (item->kind == ITEM_MARK || is_marker(word))
        return;
    buffer_append(out, extra ? item->data + WORD : item->data, length);
    if (length % 2 && frames->container == &simh_container)
        buffer_fill(out, 0, 1);
    buffer_append(out, &recorded, WORD);
}

#define SIMH_FORMAT(format_name)                                                                   \
    .name = (format_name), .max_block = MEDIUM_MAX_BLOCK, .block_overhead = 8,                     \
    .mark_overhead = WORD, .flags_bad_blocks = TRUE

const Container simh_container = {
    .format = {SIMH_FORMAT("simh")},
    .suffix = ".tap",
    .probe = simh_probe,
    .read = simh_read,
    .write = simh_write,
};

const Container e11_container = {
    .format = {SIMH_FORMAT("e11")},
    .read = simh_read,
    .write = simh_write,
};

const Container simh_be_container = {
    .format = {SIMH_FORMAT("simh-be")},
    .probe = big_endian_probe,
    .read = simh_read,
};
