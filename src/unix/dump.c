/*
 * Unix dump. Each inode has a header, whose map says which of the file's records follow it and
 * which are holes. A large file has further maps. dump_names.c finds the paths.
 */
#include <sys/stat.h>

#include "unix/dump_names.h"

enum {
    FIRST_INODE = 2, /* 1 holds the disk's bad blocks */
    LONGEST_BITMAP = 64 * 1024 * 1024,
    HEADER_STEP = 512,
};

/* What becomes of the data that is passing. */
typedef enum {
    USE_NONE,
    USE_MEMBER,
    USE_DIRECTORY, /* this and the rest gather it */
    USE_LINK,
    USE_BITMAP,
} Use;

typedef struct {
    Collector *collector;
    DumpRecords records;
    DumpNames *names;
    DumpHeader header; /* the last one */
    guint64 header_at;
    guint32 volume;
    gboolean is_later_volume;   /* the first one is not here */
    gboolean has_headless_file; /* the one that such a volume starts in */
    guint32 headless_inode;
    Buffer due;          /* the bitmap; empty unless it is known */
    guint64 noted_block; /* the last bad one */

    /* The present inode, or bitmap. */
    Use use;
    guint32 inode;
    FileInfo info;
    guint64 taken, map_start, first_map_end;
    gboolean has_fault;
    Buffer gathered;
} Dump;

static gboolean recognizes(const Sample *sample)
{
    DumpLayout layout;
    DumpHeader header;
    if (dump_read_any_header(sample->blocks->data, sample->sound_bytes, &layout, &header))
        return TRUE;
    /* With no bad block, a dump that starts further on is only a part of some other file. */
    for (guint i = 0; i < sample->count; i++) {
        const Block *block = &sample->blocks[i];
        for (gsize at = 0; at < block->length && !block->fault; at += HEADER_STEP) {
            if (dump_read_any_header(block->data + at, block->length - at, &layout, &header))
                return sample->may_lack_start || header.type != DUMP_VOLUME;
        }
    }
    return FALSE;
}

static gboolean is_continued_by(const Buffer *start, const Buffer *next)
{
    DumpLayout one, other;
    DumpHeader earlier, later;
    return dump_read_any_header(start->data, start->length, &one, &earlier) &&
           dump_read_any_header(next->data, next->length, &other, &later) &&
           one.date == other.date && one.is_wide == other.is_wide &&
           earlier.base_date == later.base_date && later.type == DUMP_VOLUME &&
           later.volume > earlier.volume;
}

/* A file may hold a copy of the start of this very dump, but its numbers have been passed. */
static gboolean is_new_header(const Dump *dump, const guint8 *record, DumpHeader *header)
{
    return dump_read_header(&dump->records.layout, record, header) &&
           (!dump->header.type || header->number > dump->header.number ||
            (header->type == DUMP_VOLUME && header->volume > dump->volume));
}

/* The present inode is wrong from this byte on. */
static void doubt_from(Dump *dump, guint64 offset, const char *cause)
{
    dump->has_fault = TRUE;
    if (dump->use == USE_MEMBER)
        member_doubt_from(dump->collector, offset, cause);
}

static void lose_records(Dump *dump)
{
    collector_note(dump->collector, NOTE_LOSS,
                   "after record %u of the dump, some are missing or repeated, so members may be "
                   "missing",
                   dump->header.number);
    dump->gathered.length = 0;
    if (dump->taken > dump->map_start || dump->taken < dump->info.size)
        doubt_from(dump, dump->map_start, "records of the dump are missing or repeated in it");
}

static void note_bad_block(Dump *dump, const Block *bytes)
{
    if (bytes->number != dump->noted_block)
        collector_note(dump->collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT ": %s; members or their names may be missing",
                       bytes->number, bytes->fault);
    dump->noted_block = bytes->number;
}

/* Bytes with no data are a hole. The last map may run past the size. */
static void take_bytes(Dump *dump, const Block *bytes)
{
    Collector *collector = dump->collector;
    gsize count = (gsize)MIN(bytes->length, dump->info.size - dump->taken);
    dump->taken += count;
    dump->has_fault |= count && bytes->fault;
    if (dump->use == USE_MEMBER && count && bytes->fault)
        member_fault_at(collector, bytes->number, bytes->fault);
    else if (dump->use != USE_MEMBER && bytes->fault)
        note_bad_block(dump, bytes);
    if (dump->use == USE_MEMBER && bytes->data)
        member_chunk(collector, bytes->offset, bytes->data, count);
    else if (dump->use == USE_MEMBER)
        member_mapped_hole(collector, count);
    else if (dump->use != USE_NONE && bytes->data && !bytes->fault)
        buffer_append(&dump->gathered, bytes->data, count);
    else if (dump->use != USE_NONE)
        buffer_fill(&dump->gathered, 0, count);
}

/* A volume may start anywhere, and its header counts as a record. */
static void pass_volume_header(Dump *dump, const DumpHeader *header)
{
    if (header->volume != dump->volume + 1) {
        collector_note(dump->collector, NOTE_LOSS, "volume %u of the dump is missing",
                       dump->volume + 1);
        if (dump->taken < dump->info.size)
            doubt_from(dump, dump->taken, "a part of it is on a volume that is missing");
    }
    dump->volume = header->volume;
    dump_records_skip(&dump->records, dump->records.layout.record_size);
}

/* Takes `count` records of data. FALSE if a header or the end comes first. */
static gboolean take_records(Dump *dump, guint64 count)
{
    gsize size = dump->records.layout.record_size;
    DumpHeader header = {0};
    for (Block bytes; count && dump_records_peek(&dump->records, &bytes);) {
        gsize length = 0;
        while (length + size <= bytes.length && length / size < count &&
               (bytes.fault || !is_new_header(dump, bytes.data + length, &header)))
            length += size;
        if (length) {
            bytes.length = length;
            take_bytes(dump, &bytes);
            dump_records_skip(&dump->records, length);
            count -= length / size;
        } else if (header.type == DUMP_VOLUME) {
            pass_volume_header(dump, &header);
        } else {
            break;
        }
    }
    return !count;
}

/* ULTRIX counts records past the size that it does not write, so a map may end early. */
static void take_map(Dump *dump)
{
    const DumpHeader *header = &dump->header;
    for (guint32 at = 0, end = 0; at < header->count; at = end) {
        while (end < header->count && !header->map[end] == !header->map[at])
            end++;
        if (!header->map[at])
            take_bytes(dump, &(Block){.length = (end - at) * dump->records.layout.record_size});
        else if (!take_records(dump, end - at))
            break;
    }
    if (header->type == DUMP_INODE)
        dump->first_map_end = dump->taken;
}

/* No more will be learned of the data since the last header. */
static void settle_map(Dump *dump)
{
    if (dump->use == USE_DIRECTORY) {
        if (!dump_names_take_entries(dump->names, dump->gathered.data, dump->gathered.length) &&
            !dump->has_fault)
            collector_note(dump->collector, NOTE_LOSS,
                           "the directory with inode %u is damaged, so files may lack names",
                           dump->inode);
        dump->gathered.length = 0;
    } else if (dump->use == USE_BITMAP) {
        if (!dump->has_fault && dump->taken == dump->info.size)
            buffer_append(&dump->due, dump->gathered.data, dump->gathered.length);
        dump->use = USE_NONE;
    }
    dump->map_start = dump->taken;
}

static void begin_member(Dump *dump, FileInfo info)
{
    ViewPlan plan = collector_plain_plan(dump->collector);
    info.mode = S_IFREG | (info.mode & 07777);
    dump->use = USE_MEMBER;
    member_begin(dump->collector, dump_names_add(dump->names, dump->inode, &info, NULL), &plan);
}

static void end_link(Dump *dump)
{
    buffer_fill(&dump->gathered, 0, 1);
    const char *target = (const char *)dump->gathered.data;
    if (!dump->has_fault && *target && strlen(target) == dump->info.size) {
        FileInfo info = dump->info;
        info.mode = S_IFLNK | 0777;
        dump_names_add(dump->names, dump->inode, &info, target);
        return;
    }
    begin_member(dump, dump->info);
    member_fault(dump->collector, "it is a symbolic link whose target is damaged or missing");
}

static void end_inode(Dump *dump)
{
    gboolean is_short = dump->taken < dump->info.size && !dump->has_fault;
    if (dump->use == USE_LINK)
        end_link(dump);
    else if (dump->use == USE_DIRECTORY && is_short)
        collector_note(dump->collector, NOTE_LOSS,
                       "a part of the directory with inode %u is missing, so files may lack names",
                       dump->inode);
    else if (is_short) /* V7 writes no map for a large hole, and nothing shows where that was */
        doubt_from(dump, dump->first_map_end, "the dump leaves out a part of it");
    member_end(dump->collector);
    dump->use = USE_NONE;
    dump->info.size = dump->taken = dump->map_start = dump->gathered.length = 0;
    dump->has_fault = FALSE;
}

static void begin_inode(Dump *dump)
{
    const DumpHeader *header = &dump->header;
    guint32 mode = header->info.mode;
    dump->inode = header->inode;
    if (header->inode < FIRST_INODE || !mode ||
        (dump->records.layout.has_new_inodes && header->flags & DUMP_FLAG_ATTRIBUTES))
        return;
    dump->info = header->info;
    if (S_ISDIR(mode) && dump_names_start_directory(dump->names, dump->inode, &dump->info))
        dump->use = USE_DIRECTORY;
    else if (S_ISLNK(mode) && dump->info.size <= LONGEST_TARGET)
        dump->use = USE_LINK;
    else if (S_ISDIR(mode) || S_ISCHR(mode) || S_ISBLK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode))
        dump_names_add(dump->names, dump->inode, &dump->info, NULL);
    else
        begin_member(dump, dump->info);
    if (dump->use == USE_NONE)
        dump->info.size = 0;
}

/* A later volume repeats the bitmap, perhaps between two maps of one file. */
static void take_bitmap(Dump *dump)
{
    guint64 size = (guint64)dump->header.count * dump->records.layout.record_size;
    guint64 file_size = dump->info.size;
    if (dump->header.type == DUMP_DUE_BITS && !dump->inode && !dump->due.length &&
        size <= LONGEST_BITMAP) {
        end_inode(dump);
        dump->use = USE_BITMAP;
        file_size = dump->info.size = size;
    } else {
        dump->info.size = dump->taken;
    }
    take_records(dump, dump->header.count);
    dump->info.size = file_size;
}

/* What lies before a header that was looked for. */
typedef struct {
    gboolean has_junk;
    Block bad; /* the first block with a fault, if any */
} Gap;

static gboolean find_header(Dump *dump, DumpHeader *header, Gap *gap)
{
    const DumpLayout *layout = &dump->records.layout;
    for (Block bytes; dump_records_peek(&dump->records, &bytes);) {
        if (bytes.fault) {
            note_bad_block(dump, &bytes);
            gap->bad = gap->bad.fault ? gap->bad : bytes;
            dump_records_skip(&dump->records, CLAMP(dump->records.faulty, 1, bytes.length));
        } else if (!is_new_header(dump, bytes.data, header)) {
            gap->has_junk |= !gap->bad.fault;
            dump_records_skip(&dump->records, dump_next_chance(layout, bytes.data));
        } else if (header->type == DUMP_VOLUME && dump->header.type) {
            pass_volume_header(dump, header);
        } else {
            return TRUE;
        }
    }
    return FALSE;
}

/* A later volume alone starts with the rest of a file, unless a header comes first. */
static gboolean starts_inside_file(const Dump *dump, const DumpHeader *next, const Gap *gap)
{
    return dump->header.type == DUMP_VOLUME && dump->is_later_volume &&
           (gap->has_junk || gap->bad.fault || !next || next->type == DUMP_MORE_MAP);
}

/*
 * Judges the last map by the header after it, which is NULL at the end. If that is not where its
 * number puts it, nothing shows where records went, even if a bad block lies in between. A file
 * that needs more than has come is good only so far.
 */
static void cross_gap(Dump *dump, const DumpHeader *next, const Gap *gap)
{
    gsize size = dump->records.layout.record_size;
    gboolean is_in_place = next && dump->records.passed - dump->header_at ==
                                       ((guint64)next->number - dump->header.number) * size;
    gboolean wants_more = dump->taken < dump->info.size;
    if (starts_inside_file(dump, next, gap)) {
        dump->inode = dump->headless_inode = dump->header.inode;
        dump->has_headless_file = TRUE;
        return;
    }
    if (next ? !is_in_place : gap->has_junk)
        lose_records(dump);
    else if (gap->has_junk && !dump->has_fault)
        collector_note(dump->collector, NOTE_LOSS,
                       "after record %u of the dump a header is damaged, so members may be missing",
                       dump->header.number);
    if (wants_more && gap->bad.fault && dump->use == USE_MEMBER)
        member_fault_at(dump->collector, gap->bad.number, gap->bad.fault);
    if (wants_more && (!next || gap->has_junk || gap->bad.fault))
        doubt_from(dump, dump->taken,
                   next ? "a part of it is missing from the dump"
                        : "the dump ends before this member does");
    settle_map(dump);
}

static void take_first_header(Dump *dump, const DumpHeader *header)
{
    dump->volume = header->volume;
    dump->is_later_volume = header->volume > 1;
    if (header->flags & DUMP_FLAG_COMPRESSED)
        collector_refuse(dump->collector, "its blocks are compressed; restore reads it");
    else if (header->type != DUMP_VOLUME)
        collector_note(dump->collector, NOTE_LOSS, "its start is lost, so members may be missing");
}

/* Returns whether the dump's end has been reached. */
static gboolean take_headers(Dump *dump)
{
    while (dump->header.type != DUMP_END && !dump->collector->is_stopped) {
        DumpHeader next;
        Gap gap = {0};
        gboolean is_found = find_header(dump, &next, &gap);
        if (dump->header.type)
            cross_gap(dump, is_found ? &next : NULL, &gap);
        else if (is_found)
            take_first_header(dump, &next);
        if (!is_found)
            return FALSE;
        dump->header = next;
        dump->header_at = dump->records.passed;
        dump_records_skip(&dump->records, dump->records.layout.record_size);
        if (next.type == DUMP_INODE || (next.type == DUMP_MORE_MAP && next.inode != dump->inode))
            end_inode(dump);
        if (next.type == DUMP_INODE)
            begin_inode(dump);
        if (next.type == DUMP_INODE || next.type == DUMP_MORE_MAP)
            take_map(dump);
        else if (next.type == DUMP_DUE_BITS || next.type == DUMP_USED_BITS)
            take_bitmap(dump);
    }
    return dump->header.type == DUMP_END;
}

/* The end is repeated to fill its block, where a writer's buffer may also have left old data. */
static void look_past_end(Dump *dump)
{
    DumpLayout layout;
    DumpHeader header;
    guint64 end_block = dump->records.block.number;
    gboolean has_junk = FALSE;
    for (Block bytes; dump_records_peek(&dump->records, &bytes);) {
        gboolean is_header = dump_read_any_header(bytes.data, bytes.length, &layout, &header);
        has_junk |= dump->records.block.number != end_block && !bytes.fault &&
                    !(is_header && header.type == DUMP_END) &&
                    !bytes_are_zero(bytes.data, dump->records.layout.record_size);
        if (is_header && header.type == DUMP_VOLUME) {
            collector_note(dump->collector, NOTE_LOSS,
                           "at byte %" G_GUINT64_FORMAT " another dump is joined to it, which "
                           "shows only without unpack=all",
                           dump->records.passed);
            return;
        }
        dump_records_skip(&dump->records, dump->records.layout.record_size);
    }
    if (has_junk)
        collector_note(dump->collector, NOTE_REMARK,
                       "other data follows its end, and shows only without unpack=all");
    dump->collector->is_complete = !dump->is_later_volume;
}

/* It comes last, since directories may follow it on the tape, and all of those have to be first. */
static void add_headless_file(Dump *dump)
{
    dump->inode = dump->headless_inode;
    begin_member(dump, (FileInfo){.mode = 0644,
                                  .uid = OWNER_UNKNOWN,
                                  .gid = OWNER_UNKNOWN,
                                  .mtime = dump->records.layout.date});
    member_fault(dump->collector, "its start is on an earlier volume of the dump");
}

static void parse(Feed *feed, Collector *collector)
{
    Dump dump = {collector, .records = {feed, .collector = collector}};
    if (!dump_records_start(&dump.records)) {
        collector_refuse(collector, "too few of its headers can be read");
        return;
    }
    dump.names = dump_names_new(collector, &dump.records.layout);
    gboolean has_ended = take_headers(&dump);
    end_inode(&dump);
    if (dump.has_headless_file)
        add_headless_file(&dump);
    /* Without its bitmap, nothing shows which files an incremental dump should have. */
    dump_names_add_missing(dump.names, dump.due.length || dump.header.base_date ? &dump.due : NULL);
    if (dump.is_later_volume)
        collector_note(collector, NOTE_LOSS,
                       "it is a later volume of a dump, and the names are on the first; give "
                       "images of the volumes as FIRST:SECOND");
    /* No header has vouched for the last map, so a wrong count in the labels may be its fault. */
    if (!has_ended)
        collector->loss_sign = LOSS_SPOILS_MEMBER;
    if (has_ended)
        look_past_end(&dump);
    else if (!collector->is_stopped)
        collector_note(collector, NOTE_LOSS,
                       "the dump stops before its end; if it goes on in another volume, give "
                       "images of both as FIRST:SECOND");
    dump_names_free(dump.names);
    buffer_clear(&dump.records.joined);
    buffer_clear(&dump.due);
    buffer_clear(&dump.gathered);
}

const ArchiveFormat dump_format = {
    .kind = {"dump", "a Unix dump", "Unix dumps", .needs_all = TRUE},
    .loss_sign = LOSS_IS_NUMBERED,
    .recognizes = recognizes,
    .parse = parse,
    .is_continued_by = is_continued_by,
};
