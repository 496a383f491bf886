/*
 * VMS BACKUP save sets. Each block holds records: a summary, each file's attributes, and the disk
 * blocks of the file last named. vms_blocks.c has checked the blocks, and put them in order.
 */
#include <sys/stat.h>

#include "dec/vms_blocks.h"
#include "dec/vms_names.h"
#include "unix/unix_stream.h"

enum {
    DISK_BLOCK = 512,
    AT_FILE_ID = 80,
    AT_FILE_NAME = 92,

    RECORD_SUMMARY = 1,
    RECORD_FILE = 3,
    RECORD_DATA = 4,
    LAST_RECORD_TYPE = 11,
    PHYSICAL_TYPES = 1 << 5 | 1 << 6 | 1 << 9,
    FLAG_READ_ERROR = 0x01,
    FLAG_DIRECTORY = 0x02,
    FLAG_HEADER_ONLY = 0x20,
    KNOWN_FLAGS = 0x3f,

    ITEM_GROUP_SIZE = 14,
    ITEM_NAME = 42,
    ITEM_FILE_ID = 44,
    ITEM_ALLOCATION = 46,
    ITEM_OWNER = 47,
    ITEM_CHARACTERISTICS = 51,
    ITEM_RECORD_ATTRIBUTES = 52,
    ITEM_CREATED = 54,
    ITEM_REVISED = 55,
    ITEM_DES = 81,
    ITEM_AES = 100,

    NO_BACKUP = 0x0002,
    IS_DIRECTORY = 0x2000,
    CARRIAGE_CONTROLS = 0x07,
    BIG_ENDIAN_COUNTS = 0x10,
};

/* The record formats of RMS. */
enum {
    RMS_UDF,
    RMS_FIX,
    RMS_VAR,
    RMS_VFC,
    RMS_STM,
    RMS_STMLF,
    RMS_STMCR
};

#define TICKS_A_SECOND 10000000
#define SECONDS_BEFORE_1970 G_GINT64_CONSTANT(3506716800)

static const char unknown_kind[] =
    "it is of a kind that ltffs does not know, and may be compressed";

typedef struct {
    const guint8 *data;
    gsize length;
} Bytes;

typedef struct {
    Collector *collector;
    VmsReceiver receiver;
    gboolean after_gap;     /* blocks are lost since the last file's attributes */
    gboolean after_summary; /* a new volume has begun since then */
    gboolean has_file;
    gboolean has_told_of_buckets;

    /* The file last named. */
    char *name;
    guint8 id[6];
    guint64 size, taken;
    guint64 least; /* it is short with fewer bytes; `size` may be its whole allocation */
    guint32 next_address;
    const char *why_no_data; /* why it may have none: empty if that needs no word; or NULL */
    gboolean has_buckets;    /* it is indexed or relative */
} SaveSet;

/* An item's value in a summary or file record; `data` is NULL if it is shorter than `least`. */
static Bytes find_item(Bytes record, guint32 code, gsize least)
{
    for (gsize at = 2, length; at + 4 <= record.length && read_le16(record.data + at + 2);
         at += 4 + length) {
        length = read_le16(record.data + at);
        if (read_le16(record.data + at + 2) == code && length >= least &&
            at + 4 + length <= record.length)
            return (Bytes){record.data + at + 4, length};
    }
    return (Bytes){0};
}

static gint64 time_of(Bytes record, guint32 code, gint64 otherwise)
{
    const guint8 *value = find_item(record, code, 8).data;
    guint64 ticks = value ? (guint64)read_le32(value + 4) << 32 | read_le32(value) : 0;
    return ticks ? (gint64)(ticks / TICKS_A_SECOND) - SECONDS_BEFORE_1970 : otherwise;
}

/* How the records of a sequential file lie, or FRAMING_BLOCK if they need no decoding. */
static Framing framing_of(const guint8 *attributes)
{
    switch (attributes[0]) {
    case RMS_VAR:
    case RMS_VFC:
        return attributes[1] & BIG_ENDIAN_COUNTS ? FRAMING_RMS_SWAPPED : FRAMING_RMS_COUNTS;
    case RMS_STM:
        return FRAMING_CR_LF;
    case RMS_STMCR:
        return FRAMING_CR;
    default:
        return FRAMING_BLOCK;
    }
}

static ViewPlan plan_for(const Collector *collector, const guint8 *attributes)
{
    ViewPlan plan = collector_plain_plan(collector);
    View view = collector->options->view.view;
    Framing framing = framing_of(attributes);
    gboolean has_counts = framing == FRAMING_RMS_COUNTS || framing == FRAMING_RMS_SWAPPED;
    gboolean has_lines = has_counts ? attributes[1] & CARRIAGE_CONTROLS : framing != FRAMING_BLOCK;
    if (view == VIEW_RAW || !(view == VIEW_RECORDS ? has_counts : has_lines))
        return plan;
    plan.has_fallback = view_is_automatic(view);
    plan.fallback = plan.shown;
    Decoding *decoding = &plan.shown.decoding;
    decoding->framing = (guint8)framing;
    decoding->output = view == VIEW_RECORDS ? OUTPUT_BYTES : OUTPUT_LINES;
    decoding->only_printable = plan.has_fallback != FALSE;
    if (attributes[0] == RMS_VFC)
        decoding->record_length = attributes[15] ? attributes[15] : 2;
    return plan;
}

static const char *format_name(const guint8 *attributes)
{
    static const char *const names[] = {"UDF", "FIX", "VAR", "VFC", "STM", "STMLF", "STMCR"};
    if (attributes[0] >> 4)
        return attributes[0] >> 4 == 1 ? "RELATIVE" : "INDEXED";
    return attributes[0] < G_N_ELEMENTS(names) ? names[attributes[0]] : NULL;
}

static void end_file(SaveSet *set, const char *why_short)
{
    gboolean is_left_out = set->size && set->why_no_data && !set->taken && !set->after_gap;
    if (is_left_out && *set->why_no_data)
        collector_note(set->collector, NOTE_REMARK, "%s is empty, since it %s", set->name,
                       set->why_no_data);
    else if (!is_left_out && set->taken < set->least)
        member_fault(set->collector, "%s", why_short);
    member_end(set->collector);
    set->size = set->least = set->taken = 0;
}

/* BACKUP never saves the contents of the files that describe the disk itself. */
static gboolean is_reserved_file(const char *name)
{
    return g_str_has_prefix(name, "[000000]INDEXF.SYS;") ||
           g_str_has_prefix(name, "[000000]BITMAP.SYS;") ||
           g_str_has_prefix(name, "[000000]BADBLK.SYS;") ||
           g_str_has_prefix(name, "[000000]BADLOG.SYS;");
}

/* Where the end of file is unset or impossible, BACKUP saves all the blocks that the file has. */
static void find_size(SaveSet *set, Bytes record, const guint8 *attributes)
{
    const guint8 *item = find_item(record, ITEM_ALLOCATION, 4).data;
    guint64 allocated = (guint64)(item ? read_le32(item) : read_pdp32(attributes + 4)) * DISK_BLOCK;
    guint64 last_block = read_pdp32(attributes + 8), free_byte = read_le16(attributes + 12);
    guint64 end = last_block ? (last_block - 1) * DISK_BLOCK + free_byte : 0;
    gboolean is_unset = !last_block && !free_byte;
    set->size = set->least = is_unset || (item && end > allocated) ? allocated : end;
    set->has_buckets = attributes[0] >> 4 != 0;
    if (set->has_buckets && set->collector->options->view.salvage)
        set->size = MAX(set->size, allocated);
}

static void add_file(SaveSet *set, Bytes record, guint32 flags)
{
    static const guint8 unknown[16];
    Collector *collector = set->collector;
    const guint8 *known = find_item(record, ITEM_RECORD_ATTRIBUTES, 16).data;
    const guint8 *attributes = known ? known : unknown;
    const guint8 *uic = find_item(record, ITEM_OWNER, 4).data;
    const guint8 *bits = find_item(record, ITEM_CHARACTERISTICS, 2).data;
    guint32 characteristics = bits ? read_le16(bits) : 0;
    gboolean is_directory = characteristics & IS_DIRECTORY || flags & FLAG_DIRECTORY;
    guint32 version = 0;
    g_autofree char *path =
        vms_path(set->name, is_directory, !collector->options->keep_case, &version);
    g_autofree char *owner =
        uic ? g_strdup_printf("[%o,%o]", read_le16(uic + 2), read_le16(uic)) : NULL;
    gint64 time = time_of(record, ITEM_REVISED, time_of(record, ITEM_CREATED, collector->mtime));
    MemberFacts facts = {
        path,  set->name,         FALSE, time, format_name(attributes), read_le16(attributes + 2),
        owner, .version = version};
    Member *member = member_add(collector, &facts);
    if (member && is_directory)
        member->entry.info.mode = S_IFDIR | 0755;
    if (!member || is_directory)
        return;
    ViewPlan plan = plan_for(collector, attributes);
    member_begin(collector, member, &plan);
    if (!known)
        member_condemn(collector, member, "its attributes are lost, with the start of its data");
    find_size(set, record, attributes);
    set->why_no_data = is_reserved_file(set->name)   ? ""
                       : flags & FLAG_HEADER_ONLY    ? "was saved as a header with no data"
                       : characteristics & NO_BACKUP ? "was marked no-backup"
                                                     : NULL;
}

static void start_file(SaveSet *set, Bytes name, const guint8 *id)
{
    end_file(set, "a part of its data is missing from the save set");
    g_free(set->name);
    set->name = g_strndup(name.data ? (const char *)name.data : "", name.length);
    memcpy(set->id, id ? id : (const guint8[sizeof set->id]){0}, sizeof set->id);
    set->next_address = 1;
    set->has_buckets = FALSE;
    set->has_file = TRUE;
}

static void take_file(SaveSet *set, Bytes record, guint32 flags)
{
    Bytes name = find_item(record, ITEM_NAME, 1);
    gboolean goes_on = set->after_summary && set->taken < set->size && name.data &&
                       strlen(set->name) == name.length &&
                       memcmp(set->name, name.data, name.length) == 0;
    if (!goes_on) {
        start_file(set, name, find_item(record, ITEM_FILE_ID, sizeof set->id).data);
        add_file(set, record, flags);
        set->after_gap = FALSE;
    }
    set->after_summary = FALSE;
}

/* Data that follows lost blocks may be another file's. The block's header then has its name. */
static void adopt_orphan(SaveSet *set, const guint8 *header)
{
    Bytes name = {header + AT_FILE_NAME + 1, MIN(header[AT_FILE_NAME], 127)};
    gboolean is_same = set->has_file && memcmp(set->id, header + AT_FILE_ID, sizeof set->id) == 0 &&
                       strncmp(set->name, (const char *)name.data, name.length) == 0;
    if (is_same)
        return;
    start_file(set, name, header + AT_FILE_ID);
    if (name.length)
        add_file(set, (Bytes){0}, 0);
    set->size = set->least = name.length ? G_MAXUINT64 : 0;
}

/* A backup of one disk of a volume set leaves out the blocks that lie on the others. */
static void skip_blocks(SaveSet *set, guint32 address)
{
    guint64 count =
        MIN((guint64)(address - set->next_address) * DISK_BLOCK, set->size - set->taken);
    member_fault(set->collector, "its blocks %u to %u are not in the save set", set->next_address,
                 address - 1);
    if (set->collector->options->view.salvage)
        member_hole(set->collector, count);
    set->taken += count;
}

static void take_data(SaveSet *set, const Block *block, gsize at, gsize length)
{
    Collector *collector = set->collector;
    const guint8 *record = block->data + at;
    guint32 address = read_le32(record + 8);
    if (set->after_gap || !set->has_file) {
        set->after_gap = TRUE;
        if (at == VMS_HEADER || !set->has_file)
            adopt_orphan(set, block->data);
    } else if (length % DISK_BLOCK == 0 && address > set->next_address && set->taken < set->size) {
        skip_blocks(set, address);
    } else if (length % DISK_BLOCK || address != set->next_address) {
        collector_refuse(collector, unknown_kind);
    }
    set->next_address = address + (guint32)(length / DISK_BLOCK);
    gsize count = (gsize)MIN(length, set->size - set->taken);
    if (count && read_le32(record + 4) & FLAG_READ_ERROR)
        member_fault(collector, "BACKUP could not read block %u of it from the disk", address);
    member_chunk(collector, block->offset + at + VMS_RECORD_HEADER, record + VMS_RECORD_HEADER,
                 count);
    set->taken += count;
    if (set->has_buckets && length - count >= DISK_BLOCK && !set->has_told_of_buckets) {
        collector_note(collector, NOTE_REMARK,
                       "%s, and maybe other indexed or relative files, were saved with blocks "
                       "beyond their end; the salvage option gives those too",
                       set->name);
        set->has_told_of_buckets = TRUE;
    }
}

static void take_summary(SaveSet *set, Bytes record)
{
    const guint8 *group_size = find_item(record, ITEM_GROUP_SIZE, 2).data;
    if (find_item(record, ITEM_DES, 0).data || find_item(record, ITEM_AES, 0).data)
        collector_refuse(set->collector, "it is encrypted");
    if (group_size)
        set->receiver.group_size = read_le16(group_size);
    set->after_summary = TRUE;
}

static void take_record(SaveSet *set, const Block *block, gsize at)
{
    const guint8 *header = block->data + at;
    Bytes body = {header + VMS_RECORD_HEADER, read_le16(header)};
    guint32 type = read_le16(header + 2), flags = read_le32(header + 4);
    if (type > LAST_RECORD_TYPE || (type && flags > KNOWN_FLAGS))
        collector_refuse(set->collector, unknown_kind);
    else if (1 << type & PHYSICAL_TYPES)
        collector_refuse(set->collector, "it is a physical backup, which holds a disk's sectors");
    else if (type == RECORD_SUMMARY)
        take_summary(set, body);
    else if (type == RECORD_FILE)
        take_file(set, body, flags);
    else if (type == RECORD_DATA)
        take_data(set, block, at, body.length);
}

static void take_gap(SaveSet *set, guint32 number)
{
    collector_note(set->collector, NOTE_LOSS,
                   "from block %u on, more of the save set is lost than can be rebuilt, so members "
                   "may be missing",
                   number);
    if (set->taken < set->size)
        member_fault(set->collector, "block %u of the save set is lost, and cannot be rebuilt",
                     number);
    set->after_gap = TRUE;
}

static void take_block(void *context, const Block *block, guint32 number)
{
    SaveSet *set = context;
    if (!block) {
        take_gap(set, number);
        return;
    }
    /* An encrypted set makes sense only as far as its summary, which says what it is. */
    for (gsize at = VMS_HEADER;
         !set->collector->is_stopped && at + VMS_RECORD_HEADER <= block->length &&
         at + VMS_RECORD_HEADER + read_le16(block->data + at) <= block->length;
         at += VMS_RECORD_HEADER + read_le16(block->data + at))
        take_record(set, block, at);
    if (read_le32(block->data + VMS_AT_FLAGS) > 1 || !vms_records_fill(block))
        collector_refuse(set->collector, unknown_kind);
}

/* A save set may be a member of a Unix archive. */
static gboolean recognizes(const Sample *sample)
{
    Sample start = *sample;
    start.may_lack_start = FALSE;
    return vms_recognizes(sample) && !unix_recognizes_tar(&start) && !unix_recognizes_cpio(&start);
}

static void end_set(void *context)
{
    SaveSet *set = context;
    end_file(set, "the save set ends before this member does");
    set->has_file = set->after_gap = FALSE;
    set->receiver.group_size = -1;
}

static void parse(Feed *feed, Collector *collector)
{
    SaveSet set = {.collector = collector, .receiver = {take_block, end_set, &set, -1}};
    vms_read_blocks(feed, collector, &set.receiver);
    end_set(&set);
    g_free(set.name);
}

const ArchiveFormat vms_backup_format = {
    .kind = {"vms-backup", "a VMS BACKUP save set", "VMS BACKUP save sets", .at_root = FALSE},
    .loss_sign = LOSS_IS_NUMBERED,
    .recognizes = recognizes,
    .parse = parse,
};
