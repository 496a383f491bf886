#include "unix/dump_records.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

enum {
    NARROW_MAGIC = 60011,
    NARROW_SUM = 18910,
    NARROW_SIZE = 512,
    WIDE_MAGIC = 60012,
    WIDE_SUM = 84446,
    WIDE_SIZE = 1024,
    AT_WIDE_IDS = 144,
    AT_WIDE_FLAGS = 888,
    /* Enough for two headers, with the longest map of data or a large bitmap between them. */
    LOOK_AHEAD = 4 * 1024 * 1024,
};

/* Where the fields lie. `mode` is followed by the links, the uid and the gid. */
typedef struct {
    gsize date, volume, number, inode, magic, mode, size, mtime, device, count, map;
} Offsets;

static const Offsets narrow = {2, 10, 12, 16, 18, 22, 30, 78, 35, 86, 88};
static const Offsets wide = {4, 12, 16, 20, 24, 32, 40, 56, 72, 160, 164};

static const Offsets *offsets_of(const DumpLayout *layout)
{
    return layout->is_wide ? &wide : &narrow;
}

/* A number as wide as the machine's own. */
static guint32 read_word(const DumpLayout *layout, const guint8 *bytes)
{
    return layout->is_wide ? dump_read32(layout, bytes) : read_le16(bytes);
}

static gboolean has_magic_and_sum(const DumpLayout *layout, const guint8 *record)
{
    guint32 sum = 0;
    if (read_word(layout, record + offsets_of(layout)->magic) !=
        (layout->is_wide ? WIDE_MAGIC : NARROW_MAGIC))
        return FALSE;
    for (gsize word = 0; word < 256; word++)
        sum += read_word(layout, record + word * (layout->is_wide ? 4 : 2));
    return layout->is_wide ? sum == WIDE_SUM : (sum & 0xffff) == NARROW_SUM;
}

/* Before 4.4BSD only one half of the field is in use, and systems differ in which. */
static guint64 read_size(const DumpLayout *layout, const guint8 *field)
{
    guint64 first = dump_read32(layout, field);
    guint64 second = layout->is_wide ? dump_read32(layout, field + 4) : 0;
    if (!layout->has_new_inodes)
        return first ? first : second;
    return layout->is_big_endian ? first << 32 | second : second << 32 | first;
}

static FileInfo read_inode(const DumpLayout *layout, const guint8 *record)
{
    const Offsets *at = offsets_of(layout);
    FileInfo info = {.mode = dump_read16(layout, record + at->mode),
                     .uid = dump_read16(layout, record + at->mode + 4),
                     .gid = dump_read16(layout, record + at->mode + 6),
                     .size = read_size(layout, record + at->size),
                     .mtime = (gint32)dump_read32(layout, record + at->mtime)};
    if (layout->has_new_inodes) {
        info.uid = dump_read32(layout, record + AT_WIDE_IDS);
        info.gid = dump_read32(layout, record + AT_WIDE_IDS + 4);
    }
    guint32 device = read_word(layout, record + at->device);
    if (S_ISCHR(info.mode) || S_ISBLK(info.mode))
        info.device = makedev(device >> 8 & 0xff, device & 0xff);
    return info;
}

gboolean dump_read_header(const DumpLayout *layout, const guint8 *record, DumpHeader *header)
{
    const Offsets *at = offsets_of(layout);
    if (!has_magic_and_sum(layout, record) ||
        dump_read32(layout, record + at->date) != layout->date)
        return FALSE;
    *header = (DumpHeader){read_word(layout, record),
                           dump_read32(layout, record + at->date + 4),
                           read_word(layout, record + at->volume),
                           dump_read32(layout, record + at->number),
                           read_word(layout, record + at->inode),
                           layout->is_wide ? dump_read32(layout, record + AT_WIDE_FLAGS) : 0,
                           read_inode(layout, record),
                           .count = read_word(layout, record + at->count)};
    gsize longest = MIN(layout->record_size - at->map, DUMP_LONGEST_MAP);
    memcpy(header->map, record + at->map, longest);
    gboolean has_map = header->type == DUMP_INODE || header->type == DUMP_MORE_MAP;
    return header->type >= DUMP_VOLUME && header->type <= DUMP_USED_BITS &&
           (!has_map || header->count <= longest);
}

gboolean dump_read_any_header(const guint8 *data, gsize length, DumpLayout *layout,
                              DumpHeader *header)
{
    static const DumpLayout kinds[] = {{.is_wide = TRUE, .record_size = WIDE_SIZE},
                                       {TRUE, .is_big_endian = TRUE, .record_size = WIDE_SIZE},
                                       {.record_size = NARROW_SIZE}};
    for (const DumpLayout *kind = kinds; kind < kinds + G_N_ELEMENTS(kinds); kind++) {
        if (length < kind->record_size || !has_magic_and_sum(kind, data))
            continue;
        *layout = *kind;
        layout->date = dump_read32(kind, data + offsets_of(kind)->date);
        layout->has_new_inodes =
            kind->is_wide && dump_read32(kind, data + AT_WIDE_FLAGS) & DUMP_FLAG_NEW_INODES;
        return dump_read_header(layout, data, header);
    }
    return FALSE;
}

gsize dump_next_chance(const DumpLayout *layout, const guint8 *record)
{
    gsize at = offsets_of(layout)->magic + (layout->is_big_endian ? 3 : 0);
    int low_byte = (layout->is_wide ? WIDE_MAGIC : NARROW_MAGIC) & 0xff;
    const guint8 *found = memchr(record + at + 1, low_byte, layout->record_size - at - 1);
    return (found ? (gsize)(found - record) : layout->record_size) - at;
}

/* The search for the layout, through bytes with no bad block among them. */
typedef struct {
    Buffer bytes;
    gsize at;
    gboolean has_header; /* of the 16-bit kind, at `header_at` */
    gsize header_at;
    guint32 number;
} Search;

/* The 16-bit kind's record size is the distance between two headers, over that of their numbers. */
static gboolean search_on(Search *search, DumpLayout *layout)
{
    for (; search->at + WIDE_SIZE <= search->bytes.length; search->at += NARROW_SIZE) {
        const guint8 *record = search->bytes.data + search->at;
        DumpHeader header;
        if (search->has_header ? !dump_read_header(layout, record, &header)
                               : !dump_read_any_header(record, WIDE_SIZE, layout, &header))
            continue;
        guint64 records = (guint64)header.number - search->number;
        gsize distance = search->at - search->header_at;
        if (layout->is_wide || (search->has_header && distance == records * NARROW_SIZE))
            return TRUE;
        if (search->has_header && distance == records * WIDE_SIZE) {
            layout->record_size = WIDE_SIZE;
            return TRUE;
        }
        *search = (Search){search->bytes, search->at, TRUE, search->at, header.number};
    }
    return FALSE;
}

gboolean dump_records_start(DumpRecords *records)
{
    Search search = {0};
    gboolean is_found = FALSE;
    for (Block block; !is_found && scratch_size(&records->collector->backlog) < LOOK_AHEAD &&
                      !records->collector->is_stopped && feed_next(records->feed, &block);) {
        backlog_add(records->collector, &block);
        if (block.fault) {
            search = (Search){.bytes = {search.bytes.data, 0, search.bytes.capacity}};
            continue;
        }
        records->usual_length = MAX(records->usual_length, block.length);
        buffer_append(&search.bytes, block.data, block.length);
        is_found = search_on(&search, &records->layout);
    }
    buffer_clear(&search.bytes);
    return is_found;
}

/* Keeping the place across a bad block lets the file that it touches go on, and no other suffer. */
static gboolean take_block(DumpRecords *records)
{
    Block *block = &records->block;
    while (!block->length) {
        if (!backlog_next(records->collector, &records->backlog_place, block) &&
            !feed_next(records->feed, block))
            return FALSE;
        if (!block->fault)
            records->usual_length = MAX(records->usual_length, block->length);
        else if (block->length != records->usual_length)
            *block = (Block){NULL, records->usual_length, block->offset + block->length,
                             block->number, .fault = block->fault};
    }
    return TRUE;
}

static void advance(Block *block, gsize count)
{
    block->length -= count;
    if (block->data) {
        block->data += count;
        block->offset += count;
    }
}

static void join_more(DumpRecords *records)
{
    Block *block = &records->block;
    Buffer *joined = &records->joined;
    gsize count = MIN(block->length, records->layout.record_size - joined->length);
    records->joined_as.offset = block->offset - joined->length;
    if (block->data) {
        buffer_append(joined, block->data, count);
    } else {
        buffer_fill(joined, 0, count);
        records->made_up = joined->length;
    }
    if (block->fault) {
        records->faulty = joined->length;
        records->joined_as.fault = block->fault;
        records->joined_as.number = block->number;
    }
    advance(block, count);
}

gboolean dump_records_peek(DumpRecords *records, Block *bytes)
{
    gsize size = records->layout.record_size;
    while (records->joined.length < size) {
        if (!take_block(records))
            return FALSE;
        if (!records->joined.length && records->block.length >= size && !records->block.fault) {
            *bytes = records->block;
            return TRUE;
        }
        join_more(records);
    }
    *bytes =
        (Block){records->made_up ? member_zeros() : records->joined.data, size,
                records->made_up ? IN_HOLE : records->joined_as.offset, records->joined_as.number,
                .fault = records->faulty ? records->joined_as.fault : NULL};
    return TRUE;
}

void dump_records_skip(DumpRecords *records, gsize count)
{
    records->passed += count;
    if (!records->joined.length) {
        advance(&records->block, count);
        return;
    }
    buffer_consume(&records->joined, count);
    records->faulty -= MIN(records->faulty, count);
    records->made_up -= MIN(records->made_up, count);
}
