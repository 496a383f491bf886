/* AWS images, and HET images, which add compression. Bus-Tech has flags of its own for that. */
#include <bzlib.h>
#include <zlib.h>

#include "container/container.h"

enum {
    HEADER = 6,
    LONGEST_CHUNK = 65535,
    FLAG_FIRST = 0x80,
    FLAG_MARK = 0x40,
    FLAG_LAST = 0x20,
    FLAG_BUSTECH_CHUNKED = 0x10,
    SECOND_FLAG_BUSTECH_ZLIB = 0x80,
    METHOD_ZLIB = 0x01,
    METHOD_BZIP2 = 0x02,
    METHOD_MASK = 0x03,
};

typedef struct {
    gsize length;
    gsize previous;
    guint8 flags;
    guint8 second_flags;
} Chunk;

static gboolean peek_chunk(Window *window, guint64 offset, Chunk *chunk)
{
    const guint8 *header = window_peek(window, offset, HEADER);
    if (!header)
        return FALSE;
    *chunk = (Chunk){read_le16(header), read_le16(header + 2),
                     (guint8)(header[4] & ~FLAG_BUSTECH_CHUNKED), header[5]};
    if (chunk->flags & FLAG_MARK)
        return chunk->length == 0 && !(chunk->second_flags & ~SECOND_FLAG_BUSTECH_ZLIB) &&
               !(chunk->flags & ~(FLAG_MARK | FLAG_FIRST | FLAG_LAST));
    return chunk->length && !(chunk->flags & ~(FLAG_FIRST | FLAG_LAST | METHOD_MASK)) &&
           (chunk->flags & METHOD_MASK) != METHOD_MASK;
}

/* How many chunks from `offset`, up to `most`, each give the length of the one before. */
static guint chain_length(Window *window, guint64 offset, guint most)
{
    Chunk chunk, next;
    if (!peek_chunk(window, offset, &chunk) || !(chunk.flags & (FLAG_FIRST | FLAG_MARK)))
        return 0;
    guint count = 1;
    for (gsize span = 0; count < most; count++, chunk = next) {
        span += HEADER + chunk.length;
        /* Peeking from `offset` keeps the window there, for the search that tries the next byte. */
        if (!window_peek(window, offset, span + HEADER) ||
            !peek_chunk(window, offset + span, &next) || next.previous != chunk.length)
            break;
    }
    return count;
}

static gboolean starts_frame(Frames *frames, guint64 offset)
{
    return chain_length(&frames->window, offset, 3) == 3;
}

/* Whether a chunk at `offset` points back at one of `length`, and leads to another or the end. */
static gboolean follows_chunk(Frames *frames, guint64 offset, gsize length)
{
    Window *window = &frames->window;
    Chunk chunk, next;
    if (!peek_chunk(window, offset, &chunk) || chunk.previous != length ||
        !window_peek(window, offset, HEADER + chunk.length))
        return FALSE;
    return !window_peek(window, offset, HEADER + chunk.length + 1) ||
           (peek_chunk(window, offset + HEADER + chunk.length, &next) &&
            next.previous == chunk.length);
}

/* If the chunk's own length is spoiled, a header elsewhere points back at its start. */
static gboolean take_by_next_header(Frames *frames, guint64 *offset, Chunk chunk, Item *item)
{
    for (gsize length = 1; !frames->guessing && length <= LONGEST_CHUNK; length++) {
        guint64 end = *offset + HEADER + length;
        if (!window_peek(&frames->window, end, HEADER))
            break;
        if (length != chunk.length && follows_chunk(frames, end, length)) {
            const guint8 *data = window_peek(&frames->window, *offset + HEADER, length);
            *item = (Item){ITEM_BAD, data, data ? length : 0, FRAMES_WRONG_LENGTH};
            *offset = end;
            return TRUE;
        }
        if (length >= chunk.length && starts_frame(frames, end))
            break;
    }
    return FALSE;
}

/* Only the next header vouches for a chunk's length. */
static gboolean take_misfit(Frames *frames, guint64 *offset, Chunk chunk, Item *item)
{
    gsize size = HEADER + chunk.length;
    Chunk next;
    gboolean has_next = window_peek(&frames->window, *offset, size + HEADER) &&
                        peek_chunk(&frames->window, *offset + size, &next);
    if (has_next && next.previous == chunk.length)
        return FALSE;
    /* A header that is sound but for that one field is no cause for the longer search. */
    has_next = has_next && !(next.second_flags & ~SECOND_FLAG_BUSTECH_ZLIB) &&
               !(chunk.flags & FLAG_LAST) == !(next.flags & (FLAG_FIRST | FLAG_MARK));
    if (!frames_take_misfit(frames, offset, HEADER, chunk.length, item, follows_chunk) &&
        (has_next || !take_by_next_header(frames, offset, chunk, item)))
        return FALSE;
    /* Packed bytes, or a later piece alone, would be of no use to salvage. */
    if (chunk.flags != (FLAG_FIRST | FLAG_LAST) || chunk.second_flags)
        item->length = 0;
    return TRUE;
}

static gboolean expand(guint8 method, const Item *packed, Buffer *out)
{
    for (gsize space = LONGEST_CHUNK;; space = MIN(space * 16, MEDIUM_MAX_BLOCK)) {
        out->length = 0;
        guint8 *target = buffer_reserve(out, space);
        gboolean too_small;
        if (method == METHOD_ZLIB) {
            uLongf length = space, used = packed->length;
            int status = uncompress2(target, &length, packed->data, &used);
            /* Bytes left over mean that the chunk's length is wrong, and has swallowed others. */
            out->length = status == Z_OK && used == packed->length ? length : 0;
            too_small = status == Z_BUF_ERROR;
        } else {
            unsigned length = (unsigned)space;
            int status = BZ2_bzBuffToBuffDecompress((char *)target, &length, (char *)packed->data,
                                                    (unsigned)packed->length, 0, 0);
            out->length = status == BZ_OK ? length : 0;
            too_small = status == BZ_OUTBUFF_FULL;
        }
        if (!too_small || space == MEDIUM_MAX_BLOCK)
            return out->length > 0;
    }
}

/* Joins the chunks of the block at `*offset`. On failure `*offset` is the chunk at fault. */
static gboolean join_block(Frames *frames, guint64 *offset, Chunk chunk, Item *item,
                           guint *second_flags)
{
    frames->joined.length = 0;
    while (TRUE) {
        *second_flags |= chunk.second_flags;
        if (take_misfit(frames, offset, chunk, item))
            return TRUE;
        gsize size = HEADER + chunk.length;
        const guint8 *frame = window_peek(&frames->window, *offset, size);
        if (!frame || frames->joined.length + chunk.length > MEDIUM_MAX_BLOCK)
            return FALSE;
        *item = (Item){ITEM_BLOCK, frame + HEADER, chunk.length, NULL};
        if (frames->joined.length || !(chunk.flags & FLAG_LAST)) {
            buffer_append(&frames->joined, item->data, item->length);
            *item = (Item){ITEM_BLOCK, frames->joined.data, frames->joined.length, NULL};
        }
        if (chunk.flags & FLAG_LAST) {
            *offset += size;
            return TRUE;
        }
        if (!peek_chunk(&frames->window, *offset + size, &chunk) ||
            chunk.flags & (FLAG_FIRST | FLAG_MARK))
            return FALSE;
        *offset += size;
    }
}

static void pass_broken_chunk(Frames *frames, guint64 *offset, Item *item)
{
    guint64 start = *offset;
    Chunk next;
    frames_resynchronize(frames, offset, item, starts_frame);
    /* If the next header points back at the broken one, just that block is lost. */
    if (item->kind == ITEM_LOST && peek_chunk(&frames->window, *offset, &next) && next.previous &&
        start + HEADER + next.previous == *offset)
        item->kind = ITEM_BAD;
}

static void aws_read(Frames *frames, guint64 *offset, Item *item)
{
    Chunk chunk;
    if (!window_peek(&frames->window, *offset, HEADER)) {
        *item = window_end_item(&frames->window, *offset);
        return;
    }
    guint second_flags = 0;
    gboolean valid = peek_chunk(&frames->window, *offset, &chunk);
    if (valid && chunk.flags & FLAG_MARK) {
        *item = (Item){.kind = ITEM_MARK};
        *offset += HEADER;
        return;
    }
    if (!valid || !(chunk.flags & FLAG_FIRST) ||
        !join_block(frames, offset, chunk, item, &second_flags)) {
        pass_broken_chunk(frames, offset, item);
        return;
    }
    if (item->fault)
        return;
    if (second_flags & ~(guint)SECOND_FLAG_BUSTECH_ZLIB) {
        item->kind = ITEM_BAD;
        item->fault =
            "the block has a flag that ltffs does not know, so it may be encrypted or compressed";
        return;
    }
    if (!(chunk.flags & METHOD_MASK) && !second_flags)
        return;
    frames->method = chunk.flags & METHOD_MASK ? chunk.flags & METHOD_MASK : METHOD_ZLIB;
    if (second_flags)
        frames->why_unwritable = "ltffs does not write Bus-Tech's compressed form";
    if (!frames->settled)
        frames->container = &het_container;
    if (expand(frames->method, item, &frames->expanded))
        *item = (Item){ITEM_BLOCK, frames->expanded.data, frames->expanded.length, NULL};
    else
        *item = (Item){.kind = ITEM_BAD, .fault = "the block does not decompress"};
}

static Score aws_probe(Frames *frames, Score to_beat G_GNUC_UNUSED)
{
    Chunk first;
    if (!peek_chunk(&frames->window, 0, &first) || first.previous)
        return SCORE_NO;
    guint chain = chain_length(&frames->window, 0, 2);
    if (chain == 1 && window_peek(&frames->window, 0, HEADER + first.length))
        return SCORE_POSSIBLE;
    return chain == 2 ? SCORE_CERTAIN : SCORE_NO;
}

/* The next header names the length before it. Where there is none, walk to it from the start. */
static void aws_prepare(Frames *frames, guint64 offset)
{
    Chunk chunk;
    frames->previous = 0;
    if (offset && peek_chunk(&frames->window, offset, &chunk)) {
        frames->previous = chunk.previous;
        return;
    }
    for (guint64 at = 0; at < offset && peek_chunk(&frames->window, at, &chunk);) {
        frames->previous = chunk.length;
        at += HEADER + chunk.length;
    }
}

static void write_chunk(Frames *frames, const guint8 *data, gsize length, guint flags, Buffer *out)
{
    append_le16(out, length);
    append_le16(out, frames->previous);
    append_le16(out, flags);
    buffer_append(out, data, length);
    frames->previous = length;
}

static void write_block(Frames *frames, const guint8 *data, gsize length, guint method, Buffer *out)
{
    for (gsize done = 0; done < length;) {
        gsize piece = MIN(length - done, LONGEST_CHUNK);
        guint flags = (done ? 0 : FLAG_FIRST) | (done + piece == length ? FLAG_LAST : 0);
        write_chunk(frames, data + done, piece, flags | method, out);
        done += piece;
    }
}

static void aws_write(Frames *frames, const Item *item, Buffer *out)
{
    if (item->kind == ITEM_MARK)
        write_chunk(frames, NULL, 0, FLAG_MARK, out);
    else
        write_block(frames, item->data, item->length, 0, out);
}

/* The length of `item` compressed into `out`, or 0 if that would not be shorter. */
static gsize shrink(guint method, const Item *item, Buffer *out)
{
    out->length = 0;
    guint8 *target = buffer_reserve(out, item->length);
    if (method == METHOD_ZLIB) {
        uLongf length = item->length - 1;
        return compress2(target, &length, item->data, item->length, 4) == Z_OK ? length : 0;
    }
    unsigned length = (unsigned)item->length - 1;
    int status = BZ2_bzBuffToBuffCompress((char *)target, &length, (char *)item->data,
                                          (unsigned)item->length, 1, 0, 0);
    return status == BZ_OK ? length : 0;
}

static void het_write(Frames *frames, const Item *item, Buffer *out)
{
    guint method = frames->method ? frames->method : METHOD_ZLIB;
    gsize length = item->kind == ITEM_MARK ? 0 : shrink(method, item, &frames->expanded);
    if (length)
        write_block(frames, frames->expanded.data, length, method, out);
    else
        aws_write(frames, item, out);
}

/* Longer blocks can be framed, and we read them, but Hercules does not. */
#define AWS_FORMAT(format_name)                                                                    \
    .name = (format_name), .max_block = LONGEST_CHUNK, .block_overhead = HEADER,                   \
    .mark_overhead = HEADER, .closing_mark = "\0\0\0\0\x40"

const Container aws_container = {
    .format = {AWS_FORMAT("aws")},
    .suffix = ".aws",
    .probe = aws_probe,
    .read = aws_read,
    .prepare = aws_prepare,
    .write = aws_write,
};

const Container het_container = {
    .format = {AWS_FORMAT("het")},
    .suffix = ".het",
    .read = aws_read,
    .prepare = aws_prepare,
    .write = het_write,
};
