#include "unpack/compressed.h"

#include "compress/lzw.h"
#include "unpack/formats.h"

enum {
    PIECE = 10240, /* the usual block of tar and dump, by which their parsers judge an end */
    LEAST_SAMPLE = 2048,
    MOST_TESTED = 2 * 1024 * 1024, /* bzip2 tests each block of about 900 kB at its end */
};

static const char too_large[] =
    "the volume's files expand to more than the limit, which expand_limit=SIZE raises";

const ArchiveFormat *compressed_recognize(const Sample *sample, Compression compression,
                                          gboolean *needs_more)
{
    g_auto(Expander) expander = {compression, .in = sample->blocks->data,
                                 .in_length = sample->sound_bytes};
    g_auto(Buffer) start = {0};
    const Block *last = &sample->blocks[sample->count - 1];
    expander_fill(&expander, &start, LEAST_SAMPLE);
    *needs_more = start.length < LEAST_SAMPLE && expander.state <= EXPANDER_IN_PART &&
                  last->data + last->length == sample->blocks->data + sample->sound_bytes;
    return formats_recognize_expanded(&start);
}

gboolean compressed_is_spoiled(const Sample *sample, Compression compression, gboolean is_whole)
{
    g_auto(Expander) expander = {compression, .in = sample->blocks->data,
                                 .in_length = sample->sound_bytes};
    g_auto(Buffer) start = {0};
    /* The magic of compress is so short that other files have it by chance. */
    if (compression == COMPRESSION_COMPRESS || expander_fill(&expander, &start, MOST_TESTED))
        return FALSE;
    return expander.state == EXPANDER_DAMAGED || (is_whole && expander.state == EXPANDER_IN_PART);
}

void compressed_start(CompressedFiles *files, Archive *archive, Feed *feed)
{
    expander_clear(&files->expander);
    files->expander = (Expander){.compression = archive->compression};
    files->archive = archive;
    files->feed = feed;
    files->pieces = files->piece.length = 0;
    files->has_bad_block = files->is_too_large = FALSE;
    files->has_more = files->ends_in_zero = files->is_joined = FALSE;
}

static void push_fault(CompressedFiles *files, const char *fault)
{
    feed_push(files->feed,
              &(Block){.offset = files->archive->size, .number = files->block, .fault = fault});
}

void compressed_flush(CompressedFiles *files)
{
    guint64 limit =
        files->limit ? files->limit : EXPANSION_ALLOWANCE + EXPANSION_RATIO * files->stored_total;
    gsize length = files->piece.length;
    files->piece.length = 0;
    if (!length || files->is_too_large)
        return;
    if ((files->is_too_large = length > limit - files->expanded_total)) {
        push_fault(files, too_large);
        return;
    }
    buffer_append(feed_space(files->feed), files->piece.data, length);
    feed_push(
        files->feed,
        &(Block){.length = length, .offset = files->archive->size, .number = ++files->pieces});
    files->archive->size += length;
    files->expanded_total += length;
}

/* compress has no end mark, so a second file would be taken for more codes of the first. */
static gboolean starts_another(const CompressedFiles *files, const Block *block)
{
    return files->expander.compression == COMPRESSION_COMPRESS && files->ends_in_zero &&
           !block->fault && block->length > 2 &&
           compression_of(block->data, block->length) == COMPRESSION_COMPRESS &&
           lzw_is_usual_header(block->data[2]);
}

void compressed_take(CompressedFiles *files, const Block *block)
{
    Archive *archive = files->archive;
    Expander *expander = &files->expander;
    files->has_more = expander->state > EXPANDER_IN_PART;
    if (files->has_bad_block || files->is_too_large || files->has_more ||
        (files->is_joined |= starts_another(files, block)))
        return;
    files->ends_in_zero = block->length && !block->data[block->length - 1];
    files->block = block->number;
    if (block->fault) {
        compressed_flush(files);
        push_fault(files, block->fault);
        files->has_bad_block = TRUE;
        return;
    }
    files->stored_total += block->length;
    if ((archive->stored_size += block->length) >= COLLECTOR_TRIAL)
        member_archive_decide(archive, ARCHIVE_OPENED);
    expander->in = block->data;
    expander->in_length = block->length;
    while (!files->is_too_large && expander_fill(expander, &files->piece, PIECE))
        compressed_flush(files);
}

/* The index of the first member before `first` whose bytes may be wrong, or `first`. */
static guint32 find_first_trouble(const Collector *collector, guint32 first)
{
    for (guint i = 0; i < collector->suspects->len; i++) {
        const Member *suspect = collector->suspects->pdata[i];
        if (suspect->archive == collector->archive)
            first = MIN(first, suspect->entry.number - 1);
    }
    for (guint32 i = 0; i < first; i++) {
        const Member *member = collector_member(collector, i);
        if (member->entry.damage && member->run_count && member->archive == collector->archive)
            return i;
    }
    return first;
}

/* The index of the last member before `end` that has data, or `end`. */
static guint32 find_last_data(const Collector *collector, guint32 end)
{
    for (guint32 i = end; i--;) {
        const Member *member = collector_member(collector, i);
        if (member->run_count && member->archive == collector->archive)
            return i;
    }
    return end;
}

/*
 * With no checksum to go by, a fault may have spoiled all that follows it, though headers still
 * come through; and it may show only after the member that it lies in. Only a bad block, or a tape
 * that just stops, shows that what came before is good.
 */
static void distrust_after_trouble(const CompressedFiles *files, Collector *collector)
{
    gboolean is_located = files->has_bad_block || files->is_too_large ||
                          (collector->is_cut && files->expander.state != EXPANDER_DAMAGED);
    guint32 count = collector->archive->member_count;
    guint32 first = MIN(collector->members_before_loss, count);
    if (!is_located && (first < count || !collector->is_complete || files->has_more))
        first = find_last_data(collector, first);
    first = find_first_trouble(collector, first);
    for (guint32 i = first; i < count; i++) {
        Member *member = collector_member(collector, i);
        if (member->archive == collector->archive &&
            (i > first || !is_located || !member->entry.damage))
            member_condemn(collector, member,
                           "the compressed data is damaged or cut short, and nothing shows where");
    }
}

void compressed_judge(const CompressedFiles *files, Collector *collector)
{
    ExpanderState state = files->expander.state;
    const char *name = compression_name(files->expander.compression);
    gboolean has_checksum = files->expander.compression != COMPRESSION_COMPRESS;
    if (files->is_too_large && collector->refusal) /* the parser knows only that it was cut */
        collector->refusal = too_large;
    else if (files->is_too_large)
        collector_refuse(collector, too_large);
    else if (state == EXPANDER_NO_MEMORY)
        collector_refuse(collector, "expanding it needs too much memory");
    if (state == EXPANDER_DAMAGED && has_checksum) {
        collector_note(collector, NOTE_LOSS, "its %s data is damaged, or fails its checksum", name);
        collector_condemn_all(collector, "the compressed data is damaged, and nothing shows where");
        return;
    }
    gboolean is_verified = state == EXPANDER_BETWEEN_PARTS || state == EXPANDER_AT_JUNK;
    if (is_verified && collector->is_complete)
        g_ptr_array_set_size(collector->suspects, 0);
    if (!is_verified)
        distrust_after_trouble(files, collector);
    if (files->is_joined)
        collector_note(
            collector, NOTE_LOSS,
            "another compressed file is joined to it, which shows only without unpack=all");
    else if (state == EXPANDER_DAMAGED && (files->has_more || !collector->is_complete))
        collector_note(collector, NOTE_LOSS, "its %s data is damaged, so members may be missing",
                       name);
    else if (state == EXPANDER_AT_JUNK || state == EXPANDER_DAMAGED)
        collector_note(collector, collector->is_complete ? NOTE_REMARK : NOTE_LOSS,
                       "other data follows its %s data, and shows only without unpack=all", name);
    else if (!is_verified && !collector->is_stopped && has_checksum)
        collector_note(collector, NOTE_LOSS,
                       "its %s data stops before its checksum, so members may be missing", name);
    else if (!is_verified && !collector->is_stopped && !collector->is_complete)
        collector_note(collector, NOTE_LOSS,
                       "the archive in its %s data has no end, so members may be missing", name);
}

void compressed_clear(CompressedFiles *files)
{
    expander_clear(&files->expander);
    buffer_clear(&files->stored);
    buffer_clear(&files->piece);
}
