/* TIF images: before each block, its type, and the offsets of the headers before and after it. */
#include "container/container.h"

enum {
    HEADER = 12,
    TYPE_MARK = 1,
    LONGEST_SOUGHT = 65536, /* searching considers only usual lengths, so that it stays linear */
};

typedef struct {
    guint32 previous;
    gsize length;
} Header;

/* The offsets have 32 bits, so in a large image they wrap. */
static gboolean peek_header(Window *window, guint64 offset, Header *header)
{
    const guint8 *words = window_peek(window, offset, HEADER);
    if (!words)
        return FALSE;
    guint32 type = read_le32(words);
    *header =
        (Header){read_le32(words + 4), read_le32(words + 8) - (guint32)offset - (guint32)HEADER};
    return type == TYPE_MARK ? header->length == 0
                             : type == 0 && header->length && header->length <= MEDIUM_MAX_BLOCK;
}

/* Whether the header at `offset` leads to one that points back at it. */
static gboolean is_chained(Frames *frames, guint64 offset, gsize longest)
{
    Header header, next;
    return peek_header(&frames->window, offset, &header) && header.length <= longest &&
           window_peek(&frames->window, offset, HEADER + header.length + HEADER) &&
           peek_header(&frames->window, offset + HEADER + header.length, &next) &&
           next.previous == (guint32)offset;
}

static gboolean starts_frame(Frames *frames, guint64 offset)
{
    return is_chained(frames, offset, LONGEST_SOUGHT);
}

static void tif_read(Frames *frames, guint64 *offset, Item *item)
{
    Header header = {0};
    gboolean is_sound = peek_header(&frames->window, *offset, &header);
    /* Only the next header vouches for a length, but the last one has none after it. */
    gboolean has_next = window_peek(&frames->window, *offset,
                                    is_sound ? HEADER + header.length + HEADER : HEADER) != NULL;
    if (has_next && !is_chained(frames, *offset, MEDIUM_MAX_BLOCK) && (!is_sound || header.length))
        frames_resynchronize(frames, offset, item, starts_frame);
    else
        frames_take(frames, offset, HEADER, is_sound ? header.length : 0, item);
    if (item->kind == ITEM_CUT && is_sound)
        frames_resynchronize(frames, offset, item, starts_frame);
}

static Score tif_probe(Frames *frames, Score to_beat G_GNUC_UNUSED)
{
    Header first;
    return peek_header(&frames->window, 0, &first) && !first.previous &&
                   is_chained(frames, 0, MEDIUM_MAX_BLOCK)
               ? SCORE_CERTAIN
               : SCORE_NO;
}

const Container tif_container = {
    .format = {.name = "tif",
               .max_block = MEDIUM_MAX_BLOCK,
               .block_overhead = HEADER,
               .mark_overhead = HEADER},
    .probe = tif_probe,
    .read = tif_read,
};
