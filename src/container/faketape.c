/* FakeTape images: before each block, the last length, its own and their XOR, in hexadecimal. */
#include "container/container.h"

enum {
    DIGITS = 4,
    HEADER = 3 * DIGITS,
    PROBED_ITEMS = 16,
};

typedef struct {
    gsize previous;
    gsize length;
} Header;

static gboolean peek_header(Window *window, guint64 offset, Header *header)
{
    const guint8 *text = window_peek(window, offset, HEADER);
    gsize numbers[3] = {0};
    for (gsize i = 0; i < HEADER; i++) {
        if (!text || !g_ascii_isxdigit(text[i]))
            return FALSE;
        numbers[i / DIGITS] = numbers[i / DIGITS] * 16 + (gsize)g_ascii_xdigit_value((char)text[i]);
    }
    *header = (Header){numbers[0], numbers[1]};
    return (numbers[0] ^ numbers[1]) == numbers[2];
}

/* Peeking from `offset` keeps the window there, for a search that goes on at the next byte. */
static gboolean starts_frame(Frames *frames, guint64 offset)
{
    Header header, next;
    return peek_header(&frames->window, offset, &header) && header.length + header.previous &&
           window_peek(&frames->window, offset, HEADER + header.length + HEADER) &&
           peek_header(&frames->window, offset + HEADER + header.length, &next) &&
           next.previous == header.length;
}

static gboolean follows_block(Frames *frames, guint64 offset, gsize length)
{
    Header header;
    return peek_header(&frames->window, offset, &header) && header.previous == length;
}

static void faketape_read(Frames *frames, guint64 *offset, Item *item)
{
    Header header;
    if (window_peek(&frames->window, *offset, HEADER) &&
        !peek_header(&frames->window, *offset, &header)) {
        frames_resynchronize(frames, offset, item, starts_frame);
        return;
    }
    gboolean has_header = peek_header(&frames->window, *offset, &header);
    gsize length = has_header ? header.length : 0;
    /* Only the next header shows that no byte of the block has been lost. */
    gboolean fits = !length || (window_peek(&frames->window, *offset, HEADER + length + HEADER) &&
                                follows_block(frames, *offset + HEADER + length, length));
    if (fits || !frames_take_misfit(frames, offset, HEADER, length, item, follows_block))
        frames_take(frames, offset, HEADER, length, item);
}

static Score faketape_probe(Frames *frames, Score to_beat G_GNUC_UNUSED)
{
    Header header;
    for (guint64 offset = 0; offset < (guint64)PROBED_ITEMS * HEADER; offset += HEADER) {
        if (!peek_header(&frames->window, offset, &header) || header.previous)
            break;
        if (header.length)
            return starts_frame(frames, offset) ? SCORE_CERTAIN : SCORE_NO;
    }
    return SCORE_NO;
}

const Container faketape_container = {
    .format = {.name = "faketape",
               .max_block = 65535,
               .block_overhead = HEADER,
               .mark_overhead = HEADER},
    .suffix = ".fkt",
    .probe = faketape_probe,
    .read = faketape_read,
};
