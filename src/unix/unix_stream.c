#include "unix/unix_stream.h"

#include "base/checksum.h"

#define CPIO_TRAILER "TRAILER!!!"
#define AFIO_MAGIC "070727" /* of a large member in an odc archive */
#define SWAPPED_TRAILER "RTIAEL!R!!"

enum {
    CPIO_MAGIC = 070707,
    MAGIC_DIGITS = 5, /* that all ASCII forms share */
    BINARY_HEADER = 26,
    BINARY_NAME_SIZE = 20,
    BINARY_HEADERS_TRIED = 20,
    ODC_HEADER = 76,
    USUAL_TAR_BLOCK = 20 * TAR_BLOCK,
    END_MARKER = 2 * TAR_BLOCK,
    /* libarchive would gather a name of any length that a header claims. */
    LONGEST_HEADER = 4 * 1024 * 1024,
};

static gboolean is_ascii_cpio(const guint8 *data, gsize length)
{
    if (length < ODC_HEADER || memcmp(data, "07070", MAGIC_DIGITS) != 0 || !strchr("712", data[5]))
        return FALSE;
    gsize header = MIN(data[5] == '7' ? ODC_HEADER : NEWC_HEADER, length);
    for (gsize i = 0; i < header; i++) {
        if (!g_ascii_isxdigit(data[i]))
            return FALSE;
    }
    return TRUE;
}

static gboolean is_binary_magic(const guint8 *data)
{
    return read_le16(data) == CPIO_MAGIC || read_be16(data) == CPIO_MAGIC;
}

/*
 * Two bytes of magic are a weak sign, and also fit an archive whose every byte pair is swapped. So
 * the names of the first few members have to fit too.
 */
static gboolean is_binary_cpio(const guint8 *data, gsize length)
{
    if (length < BINARY_HEADER || !is_binary_magic(data))
        return FALSE;
    guint32 (*word)(const guint8 *) = read_le16(data) == CPIO_MAGIC ? read_le16 : read_be16;
    guint64 at = 0;
    for (int i = 0; i < BINARY_HEADERS_TRIED && at + BINARY_HEADER <= length; i++) {
        const char *name = (const char *)data + at + BINARY_HEADER;
        gsize name_size = word(data + at + BINARY_NAME_SIZE);
        guint64 size = word(data + at + 22) << 16 | word(data + at + 24);
        if (word(data + at) != CPIO_MAGIC)
            return i > 1;
        if (at + BINARY_HEADER + name_size > length)
            return i > 0;
        if (name_size < 2 || strnlen(name, name_size) != name_size - 1 ||
            strcmp(name, SWAPPED_TRAILER) == 0)
            return FALSE;
        if (strcmp(name, CPIO_TRAILER) == 0)
            break;
        at += BINARY_HEADER + name_size + name_size % 2 + size + size % 2;
    }
    return TRUE;
}

gboolean unix_has_swapped_name(const guint8 *header, const char *name)
{
    return strcmp(name, SWAPPED_TRAILER) == 0 ||
           (read_le16(header) == CPIO_MAGIC &&
            read_le16(header + BINARY_NAME_SIZE) == strlen(name) + 2) ||
           (read_be16(header) == CPIO_MAGIC &&
            read_be16(header + BINARY_NAME_SIZE) == strlen(name) + 2);
}

typedef enum {
    HEADER_NONE,
    HEADER_TAR,
    HEADER_CPIO
} HeaderKind;

/* Only zeros may come before the first header, unless the archive's start may be lost. */
static HeaderKind find_first_header(const Sample *sample)
{
    const guint8 *start = sample->blocks->data;
    if (sample->sound_bytes >= TAR_BLOCK && tar_is_header(start))
        return HEADER_TAR;
    if (is_ascii_cpio(start, sample->sound_bytes) || is_binary_cpio(start, sample->sound_bytes))
        return HEADER_CPIO;
    for (const Block *block = sample->blocks; block < sample->blocks + sample->count; block++) {
        for (gsize at = 0; at < block->length && !block->fault; at++) {
            const guint8 *data = block->data + at;
            if (at % TAR_BLOCK == 0 && block->length - at >= TAR_BLOCK && tar_is_header(data))
                return HEADER_TAR;
            if (is_ascii_cpio(data, block->length - at))
                return HEADER_CPIO;
            if (*data && !sample->may_lack_start)
                return HEADER_NONE;
        }
    }
    return HEADER_NONE;
}

gboolean unix_recognizes_tar(const Sample *sample)
{
    return find_first_header(sample) == HEADER_TAR;
}

gboolean unix_recognizes_cpio(const Sample *sample)
{
    return find_first_header(sample) == HEADER_CPIO;
}

static void advance(Block *block, gsize count)
{
    block->data += count;
    block->offset += count;
    block->length -= count;
}

static void note_ending(UnixStream *stream, const Block *block)
{
    gsize used = block->length, name = strlen(CPIO_TRAILER);
    if (bytes_are_zero(block->data, used)) {
        stream->blank_from = stream->blank_to == block->offset ? stream->blank_from : block->offset;
        stream->blank_to = block->offset + used;
        stream->last_zeros += used;
        return;
    }
    while (!block->data[used - 1])
        used--;
    stream->last_zeros = block->length - used;
    /* The name may have begun in the block before. */
    name = MIN(name, used);
    stream->ends_in_trailer =
        memcmp(block->data + used - name, strchr(CPIO_TRAILER, '\0') - name, name) == 0;
}

/* Leaves a block with a fault, or one that has bytes. */
static gboolean fill(UnixStream *stream)
{
    Block *block = &stream->block;
    while (!stream->ended && !block->length && !block->fault) {
        stream->given.length = 0;
        if ((stream->ended = !feed_next(stream->feed, block)))
            break;
        stream->end = block->offset + block->length;
        if (!block->fault) {
            stream->usual_length = MAX(stream->usual_length, block->length);
            note_ending(stream, block);
        }
    }
    return !stream->ended;
}

gboolean unix_stream_has_end_marker(const UnixStream *stream)
{
    return stream->is_tar ? stream->last_zeros >= END_MARKER : stream->ends_in_trailer;
}

static void copy_header_bytes(UnixStream *stream)
{
    const Block *given = &stream->given;
    guint64 from = MAX(given->offset, stream->header_at);
    guint64 to = MIN(given->offset + given->length, stream->header_at + sizeof stream->header);
    if (from < to)
        memcpy(stream->header + (from - stream->header_at), given->data + (from - given->offset),
               (gsize)(to - from));
}

void unix_stream_expect_header(UnixStream *stream, guint64 offset)
{
    stream->header_at = offset;
    stream->give_until = offset + LONGEST_HEADER;
    memset(stream->header, 0, sizeof stream->header);
    copy_header_bytes(stream);
}

static guint64 hash_header(const UnixStream *stream, const guint8 *header)
{
    return checksum_chain(0, header,
                          stream->is_tar      ? TAR_BLOCK
                          : stream->is_binary ? BINARY_HEADER
                                              : ODC_HEADER);
}

void unix_stream_pass_header(UnixStream *stream)
{
    stream->give_until = G_MAXUINT64;
    stream->is_binary = !stream->is_tar && is_binary_magic(stream->header);
    stream->recent_headers[stream->header_count++ % RECENT_HEADERS] =
        hash_header(stream, stream->header);
}

void unix_stream_restart(UnixStream *stream)
{
    stream->start = stream->block.offset;
    stream->to_skip = 0;
    unix_stream_expect_header(stream, stream->start);
}

gboolean unix_stream_lacks_header(const UnixStream *stream)
{
    const guint8 *header = stream->header;
    guint64 given_end = stream->given.offset + stream->given.length;
    gsize length = header[MAGIC_DIGITS] == '7' ? ODC_HEADER : NEWC_HEADER;
    if (stream->is_tar || stream->give_until == G_MAXUINT64 || !stream->given.length ||
        given_end < stream->header_at + length)
        return FALSE;
    return !is_ascii_cpio(header, length) && !is_binary_magic(header) &&
           memcmp(header, AFIO_MAGIC, strlen(AFIO_MAGIC)) != 0;
}

gsize unix_stream_give(UnixStream *stream, const void **data)
{
    if (!fill(stream) || stream->block.fault || stream->block.offset > stream->give_until)
        return 0;
    stream->given = stream->block;
    copy_header_bytes(stream);
    if (unix_stream_lacks_header(stream))
        return 0;
    advance(&stream->block, stream->block.length);
    *data = stream->given.data;
    return stream->given.length;
}

void unix_stream_take_back(UnixStream *stream, guint64 offset)
{
    Block *given = &stream->given;
    if (stream->ended || stream->block.length || stream->block.fault) /* it has gone on since */
        return;
    advance(given, (gsize)CLAMP((gint64)(offset - given->offset), 0, (gint64)given->length));
    stream->block = *given;
}

static gboolean is_at_header(const UnixStream *stream, gboolean may_be_binary)
{
    const Block *block = &stream->block;
    if (stream->is_tar)
        return block->length >= TAR_BLOCK && (block->offset - stream->start) % TAR_BLOCK == 0 &&
               tar_is_header(block->data);
    return is_ascii_cpio(block->data, block->length) ||
           (may_be_binary && is_binary_cpio(block->data, block->length));
}

/* How far on the next header could start. */
static gsize next_step(const UnixStream *stream)
{
    const Block *block = &stream->block;
    return (gsize)MIN(stream->is_tar ? TAR_BLOCK - (block->offset - stream->start) % TAR_BLOCK : 1,
                      block->length);
}

/* A bad block may have lost bytes, so headers are counted from the block after it. */
static void pass_bad_block(UnixStream *stream)
{
    stream->to_skip -= MIN(stream->to_skip, stream->usual_length);
    if (stream->usual_length % TAR_BLOCK == 0)
        stream->start = stream->end;
    stream->block = (Block){0};
}

gboolean unix_stream_find_header(UnixStream *stream)
{
    for (Block *block = &stream->block; fill(stream);) {
        if (block->fault) {
            pass_bad_block(stream);
            continue;
        }
        gsize step = (gsize)MIN(stream->to_skip, block->length);
        stream->to_skip -= step;
        if (!step && is_at_header(stream, stream->is_binary))
            return TRUE;
        advance(block, step ? step : next_step(stream));
    }
    return FALSE;
}

static gboolean is_at_recent_header(const UnixStream *stream)
{
    guint64 hash = hash_header(stream, stream->block.data);
    for (guint i = 0; i < MIN(stream->header_count, RECENT_HEADERS); i++) {
        if (stream->recent_headers[i] == hash)
            return TRUE;
    }
    return FALSE;
}

/* What lies between an end marker and the next header, or the end of the file. */
typedef struct {
    guint64 end_block;  /* the number of the tape block in which the marker ends */
    gboolean is_lone;   /* tar: the marker has one record of zeros, and not two */
    gboolean is_blank;  /* tar: it starts in a tape block that holds only zeros */
    gboolean has_junk;  /* in the rest of the marker's block */
    gboolean is_stale;  /* that repeats a header, so it is what the writer's buffer held */
    guint64 later_junk; /* bytes, in later blocks */
    guint64 bad_block;  /* the number of one, or 0 */
} Gap;

/* A header that runs on into the next block cannot be tested here, so libarchive has to try it. */
static gboolean may_be_at_header(UnixStream *stream)
{
    const Block *block = &stream->block;
    gboolean looks_so =
        stream->is_tar
            ? block->length < TAR_BLOCK && (block->offset - stream->start) % TAR_BLOCK == 0 &&
                  (g_ascii_isalnum(*block->data) || *block->data == '.' || *block->data == '/')
            : block->length < NEWC_HEADER &&
                  memcmp(block->data, "07070", MIN(block->length, MAGIC_DIGITS)) == 0;
    return looks_so && feed_has_more(stream->feed);
}

static gboolean cross_gap(UnixStream *stream, Gap *gap)
{
    for (Block *block = &stream->block; fill(stream);) {
        gboolean is_in_end_block = block->number == gap->end_block;
        if (block->fault) {
            gap->bad_block = block->number;
            pass_bad_block(stream);
            continue;
        }
        if (is_at_header(stream, stream->is_binary || !gap->later_junk)) {
            if (!is_in_end_block || !is_at_recent_header(stream))
                return TRUE;
            gap->is_stale = TRUE;
        }
        if (!gap->has_junk && !gap->later_junk && may_be_at_header(stream))
            return TRUE;
        gsize step = next_step(stream);
        gboolean is_junk = !bytes_are_zero(block->data, step);
        gap->has_junk |= is_junk && is_in_end_block;
        gap->later_junk += is_junk && !is_in_end_block ? step : 0;
        advance(block, step);
    }
    return FALSE;
}

/* Whether the header that was found lies where a writer's buffer may have left it. */
static gboolean is_in_used_buffer(UnixStream *stream, const Gap *gap)
{
    return stream->block.number == gap->end_block && gap->end_block > 1 &&
           !feed_has_more(stream->feed);
}

/*
 * Whether the zeros that passed for tar's end marker stand in place of a header. A writer ends with
 * two records of them, and fills that tape block with zeros or with what its buffer held. A reader
 * that cannot read a block gives a whole one of zeros. So the end is false for:
 *
 *     The zeros are              And after them comes
 *     one record                 anything that is not stale
 *     a whole long block         anything
 *     a whole short block        junk, and then a header
 *     followed by junk at once   a header that is not stale, or more junk than a buffer holds
 */
static gboolean is_false_end(UnixStream *stream, const Gap *gap, gboolean has_header)
{
    if (gap->is_lone)
        return has_header || gap->later_junk || (gap->has_junk && !gap->is_stale);
    if (gap->is_blank)
        return stream->usual_length > END_MARKER ? has_header || gap->later_junk
                                                 : has_header && gap->later_junk;
    if (!stream->is_tar || !gap->has_junk)
        return FALSE;
    if (!has_header)
        return gap->later_junk > USUAL_TAR_BLOCK;
    return gap->later_junk ||
           (stream->block.number == gap->end_block && !is_in_used_buffer(stream, gap));
}

/* Some writers of tar leave the end marker out, and then only a tape mark shows the end. */
static void note_missing_marker(const UnixStream *stream, Collector *collector, Member *last)
{
    /* A writer that puts a marker fills its last block, and a lost block leaves that so. */
    gboolean is_filled = stream->usual_length > TAR_BLOCK ? stream->end % stream->usual_length == 0
                                                          : stream->end > stream->header_at;
    if (collector->is_cut)
        collector_note(collector, NOTE_LOSS,
                       "it stops with no end marker and no tape mark, so members may be missing");
    else if (is_filled && unix_stream_has_end_marker(stream))
        member_suspect(collector, last); /* it has taken that for its data */
}

gboolean unix_stream_pass_end(UnixStream *stream, guint64 offset, Collector *collector,
                              Member *last)
{
    guint64 marker = stream->header_at;
    gboolean has_blank_data = stream->blank_from < marker;
    Gap gap = {stream->given.number, stream->is_tar && offset - marker < END_MARKER,
               .is_blank =
                   stream->is_tar && stream->blank_from <= marker && marker < stream->blank_to};
    unix_stream_take_back(stream, offset);
    gboolean has_header = cross_gap(stream, &gap);
    gboolean is_false = is_false_end(stream, &gap, has_header);
    if (gap.bad_block)
        collector_note(collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT " may have held further members", gap.bad_block);
    if (is_false)
        collector_note(collector, NOTE_LOSS,
                       "at byte %" G_GUINT64_FORMAT
                       " zeros stand in place of a header%s, so members may be missing",
                       marker,
                       gap.is_blank && !gap.later_junk ? ", unless two archives are joined there"
                                                       : "");
    if (is_false && gap.is_blank && has_blank_data)
        member_condemn(collector, last, "zeros stand in place of a block of it");
    if (is_false || gap.bad_block)
        return has_header;
    if (!has_header) {
        if (gap.is_lone)
            note_missing_marker(stream, collector, last);
        if (gap.later_junk || (gap.has_junk && gap.end_block == 1 && stream->is_tar &&
                               stream->usual_length > END_MARKER))
            collector_note(collector, NOTE_REMARK,
                           "other data follows its end, and shows only without the unpack option");
        collector->is_complete = !gap.is_lone;
        return FALSE;
    }
    gboolean is_old = gap.later_junk || (stream->block.number == gap.end_block &&
                                         (gap.has_junk || !feed_has_more(stream->feed)));
    collector->is_complete = is_old && !collector->options->view.salvage;
    collector_note(collector, NOTE_REMARK,
                   !is_old ? "another archive is joined to it at byte %" G_GUINT64_FORMAT
                           : "from byte %" G_GUINT64_FORMAT
                             " on, older members follow its end; the salvage option shows them",
                   stream->block.offset);
    return !collector->is_complete;
}
