/*
 * Cuts a Unix dump into records, and reads those that are headers. A header is known by its magic
 * number, its sum and the dump's date. Data has no check but the number of the header after it.
 */
#pragma once

#include "archive/format.h"

enum {
    DUMP_VOLUME = 1,
    DUMP_INODE = 2,
    DUMP_DUE_BITS = 3,
    DUMP_MORE_MAP = 4,
    DUMP_END = 5,
    DUMP_USED_BITS = 6,

    DUMP_FLAG_NEW_INODES = 0x02,
    DUMP_FLAG_COMPRESSED = 0x80,
    DUMP_FLAG_ATTRIBUTES = 0x8000,

    DUMP_LONGEST_MAP = 512,
};

/* What all the headers of one dump have in common. */
typedef struct {
    gboolean is_wide; /* the 32-bit kind */
    gboolean is_big_endian;
    gboolean has_new_inodes;
    gsize record_size;
    guint32 date;
} DumpLayout;

typedef struct {
    guint32 type, base_date, volume, number, inode, flags;
    FileInfo info;
    guint32 count; /* of the map's bytes, or of a bitmap's records */
    guint8 map[DUMP_LONGEST_MAP];
} DumpHeader;

static inline guint32 dump_read16(const DumpLayout *layout, const guint8 *bytes)
{
    return layout->is_big_endian ? read_be16(bytes) : read_le16(bytes);
}

static inline guint32 dump_read32(const DumpLayout *layout, const guint8 *bytes)
{
    return !layout->is_wide        ? read_pdp32(bytes)
           : layout->is_big_endian ? read_be32(bytes)
                                   : read_le32(bytes);
}

/* Reads a header of any dump. The 16-bit kind does not give its record size, and gets the least. */
gboolean dump_read_any_header(const guint8 *data, gsize length, DumpLayout *layout,
                              DumpHeader *header);

/* Reads a record, if it is a header of this dump. */
gboolean dump_read_header(const DumpLayout *layout, const guint8 *record, DumpHeader *header);

/* Starts zeroed, but for the first two. */
typedef struct {
    Feed *feed;
    Collector *collector;
    DumpLayout layout;
    guint64 passed; /* bytes, counting a bad block as one of the usual length */

    guint64 backlog_place;
    Block block; /* what is left of it; with no data, it stands for a lost one */
    gsize usual_length;
    Buffer joined; /* a record from more than one block, or from a bad one */
    Block joined_as;
    gsize faulty, made_up; /* how far into `joined` such bytes reach */
} DumpRecords;

/* Reads ahead until the layout is known. FALSE if it never is. */
gboolean dump_records_start(DumpRecords *records);

/*
 * The bytes at the present place: at least a record, or FALSE at the end. They are one record only
 * if it has a fault, and are at IN_HOLE if it is lost.
 */
gboolean dump_records_peek(DumpRecords *records, Block *bytes);

/* Moves past some of the bytes that were last given. */
void dump_records_skip(DumpRecords *records, gsize count);

/* How far into a record that is no header the next one could start. */
gsize dump_next_chance(const DumpLayout *layout, const guint8 *record);
