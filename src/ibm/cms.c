/*
 * The two dump formats of VM's CMS. Both have each file's disk blocks and a descriptor, which
 * VMFPLC2 puts before the data and TAPE DUMP after it. Only the descriptor's record count tells
 * where the data ends.
 */
#include "archive/format.h"

enum {
    PREFIX = 5,
    PLC_DESCRIPTOR = 77,
    DUMP_DESCRIPTOR_NEW = 87, /* the only one of TAPE DUMP's that has the long fields */
    DUMP_DESCRIPTOR_OLD = 805,
    EBCDIC_F = 0xc6,
    EBCDIC_V = 0xe5,
    LONGEST_RDW_DATA = 65531,
    /* How many disk blocks the last tape block has, and then how many tape blocks come before. */
    PLC_AT_COUNTS = 40,
    PLC_FULL_BLOCK = 5,
    PIVOT_YEAR = 60,
};

#define PLC_HEADER "\x02\xd7\xd3\xc3\xc8"
#define PLC_DATA "\x02\xd7\xd3\xc3\xc4"
#define DUMP_START "\x02\xc3\xd4\xe2"
#define DUMP_END DUMP_START "\xd5"

/* Where a descriptor has each field. */
typedef struct {
    gsize name, mode, letter, count, long_count, year, date, long_date;
} Offsets;

static const Offsets plc_offsets = {0, 24, 30, 26, 56, 38, 16, 62},
                     dump_offsets = {64, 80, 10, 6, 32, 18, 20, 38},
                     old_dump_offsets = {64, 80, 10, 6, 0, 18, 20, 0};

/* How much of a file is still to come. */
typedef struct {
    guint64 records;    /* V: those whose length has not been read yet */
    guint64 bytes;      /* of the whole file, or for V of the present record */
    guint length_bytes; /* V: how many bytes of a length have been read */
    guint32 length;
} Remainder;

static gboolean starts_with(const Block *block, const char *prefix)
{
    return !block->fault && block->length > PREFIX &&
           memcmp(block->data, prefix, strlen(prefix)) == 0;
}

static gboolean is_done(const Remainder *rest)
{
    return !rest->records && !rest->bytes;
}

/* How many of these bytes belong to the file. */
static gsize consume(Remainder *rest, const guint8 *data, gsize length)
{
    gsize at = 0;
    while (at < length && !is_done(rest)) {
        gsize count = (gsize)MIN(rest->bytes, length - at);
        rest->bytes -= count;
        at += count;
        if (count)
            continue;
        rest->length = (rest->length << 8 | data[at++]) & 0xffff;
        if (++rest->length_bytes % 2 == 0) {
            rest->bytes = rest->length;
            rest->records--;
        }
    }
    return at;
}

static gint64 time_of(const guint8 *fields, const Offsets *at)
{
    const guint8 *date = fields + at->long_date;
    guint year = from_bcd(date[0]), seconds = from_bcd(date[5]);
    if (!at->long_date || !date[1]) {
        date = fields + at->date - 1;
        year = from_bcd((guint8)(fields[at->year] << 4 | (fields[at->year + 1] & 15)));
        seconds = 0;
    }
    return date[1]
               ? collector_time(year + (year < PIVOT_YEAR ? 2000 : 1900), from_bcd(date[1]),
                                from_bcd(date[2]), from_bcd(date[3]), from_bcd(date[4]), seconds)
               : -1;
}

/* The records of a CMS file run on from block to block. */
static void adapt(Decoding *decoding)
{
    if (decoding->framing == FRAMING_VARIABLE)
        decoding->framing = FRAMING_CMS_COUNTS;
    else if (decoding->framing == FRAMING_FIXED && decoding->output == OUTPUT_LINES)
        decoding->framing = FRAMING_CMS_FIXED;
}

static ViewPlan plan_for(Collector *collector, gboolean is_variable, guint32 record_length)
{
    if (!is_variable && (!record_length || record_length > G_MAXUINT16))
        return collector_plain_plan(collector);
    ViewPlan plan = collector_ebcdic_plan(collector, is_variable ? 'V' : 'F', record_length);
    adapt(&plan.shown.decoding);
    adapt(&plan.fallback.decoding);
    adapt(&plan.guess.text);
    /* No descriptor word can count such a record, so it keeps CMS's own. */
    if (is_variable && record_length > LONGEST_RDW_DATA)
        plan.fallback = collector_plain_plan(collector).shown;
    return plan;
}

/* Adds the member that a descriptor names, and starts on its data. */
static Remainder begin_member(Collector *collector, const Block *descriptor, const Offsets *at)
{
    const guint8 *fields = descriptor->data + PREFIX;
    guint32 record_length = read_be32(fields + at->letter + 2);
    guint64 count = at->long_count ? read_be32(fields + at->long_count) : 0;
    count = count ? count : read_be16(fields + at->count);
    gboolean is_variable = fields[at->letter] == EBCDIC_V;
    gint64 time = time_of(fields, at);
    g_autofree char *name = collector_ebcdic_name(fields + at->name, 8);
    g_autofree char *type = collector_ebcdic_name(fields + at->name + 8, 8);
    g_autofree char *mode = collector_ebcdic_name(fields + at->mode, 2);
    g_autofree char *path = g_strconcat(name, *type ? "." : "", type, NULL);
    g_autofree char *recorded = g_strjoin(" ", name, type, mode, NULL);
    ViewPlan plan = plan_for(collector, is_variable, record_length);
    MemberFacts facts = {path,
                         recorded,
                         TRUE,
                         time == -1 ? collector->mtime : time,
                         is_variable ? "V" : "F",
                         record_length,
                         NULL,
                         .version = 0};
    member_begin(collector, member_add(collector, &facts), &plan);
    if (!is_variable && fields[at->letter] != EBCDIC_F)
        member_condemn(collector, collector->member, "its record format is neither F nor V");
    return is_variable ? (Remainder){.records = count}
                       : (Remainder){.bytes = count * record_length};
}

static void take_data(Collector *collector, Remainder *rest, const Block *block)
{
    const guint8 *data = block->data + PREFIX;
    member_chunk(collector, block->offset + PREFIX, data,
                 consume(rest, data, block->length - PREFIX));
}

static const char *fault_of(const Block *block)
{
    return block->fault ? block->fault : "it is of a kind that ltffs does not know";
}

static void note_lost_file(Collector *collector, const Block *block)
{
    collector_note(collector, NOTE_LOSS, "block %" G_GUINT64_FORMAT ": %s; a member may be missing",
                   block->number, fault_of(block));
}

static gboolean is_plc_descriptor(const Block *block)
{
    return block->length == PLC_DESCRIPTOR && starts_with(block, PLC_HEADER);
}

/* Whether the first block is of this kind, or any if the start may be lost. */
static gboolean starts_as(const Sample *sample, gboolean (*is_of_kind)(const Block *block))
{
    for (guint i = 0; i < (sample->may_lack_start ? sample->count : 1); i++) {
        if (is_of_kind(&sample->blocks[i]))
            return TRUE;
    }
    return FALSE;
}

static gboolean is_plc_data(const Block *block)
{
    return starts_with(block, PLC_DATA);
}

static gboolean recognizes_plc(const Sample *sample)
{
    return starts_as(sample, is_plc_descriptor) || starts_as(sample, is_plc_data);
}

/* One file of a VMFPLC2 dump. */
typedef struct {
    Remainder rest;
    guint64 counted;       /* tape blocks, as its descriptor has it; 0 if it does not say */
    gboolean ends_full;    /* the last of them */
    guint64 blocks, spare; /* those that came, and how many of them after its last record */
    gboolean is_hurt;
} PlcFile;

static PlcFile begin_plc_file(Collector *collector, const Block *descriptor)
{
    const guint8 *counts = descriptor->data + PREFIX + PLC_AT_COUNTS;
    guint32 in_last = read_be32(counts);
    return (PlcFile){begin_member(collector, descriptor, &plc_offsets),
                     (guint64)read_be32(counts + 4) + (in_last != 0),
                     .ends_full = in_last == PLC_FULL_BLOCK};
}

/* VMFPLC2 may write one stale block after a full one. Any more have lost their descriptor. */
static void end_plc_file(Collector *collector, const PlcFile *file, gboolean is_cut)
{
    guint64 surplus = MIN(file->spare, file->blocks - MIN(file->blocks, file->counted));
    if (file->is_hurt)
        return;
    if (is_cut && !is_done(&file->rest))
        member_fault(collector, "the dump ends before this member does");
    else if (!is_done(&file->rest))
        member_condemn(collector, collector->member, "a block of it is missing from the tape");
    else if (file->blocks < file->counted && !is_cut)
        member_suspect(collector, collector->member);
    if (surplus > 1 || (surplus && (!collector->member || (file->counted && !file->ends_full))))
        collector_note(collector, NOTE_LOSS,
                       "after member %u it has data with no name, so a member is missing",
                       collector->archive->member_count);
    else if (surplus)
        collector_note(collector, NOTE_REMARK,
                       "after member %u it has one block too many, which is taken to be stale",
                       collector->archive->member_count);
}

static void parse_plc(Feed *feed, Collector *collector)
{
    PlcFile file = {0};
    for (Block block; feed_next(feed, &block);) {
        if (is_plc_descriptor(&block)) {
            end_plc_file(collector, &file, FALSE);
            file = begin_plc_file(collector, &block);
        } else if (!is_plc_data(&block)) {
            if (is_done(&file.rest) || file.is_hurt)
                note_lost_file(collector, &block);
            else
                member_fault_at(collector, block.number, fault_of(&block));
            file.is_hurt = TRUE;
        } else {
            file.blocks++;
            file.spare += is_done(&file.rest) ? 1 : 0;
            take_data(collector, &file.rest, &block);
        }
    }
    end_plc_file(collector, &file, collector->is_cut);
    if (!collector->archive->member_count)
        collector_refuse(collector, "no descriptor in it can be read");
}

static gboolean is_dump_data(const Block *block)
{
    return starts_with(block, DUMP_START) &&
           (block->data[4] == EBCDIC_BLANK || block->data[4] == EBCDIC_F ||
            block->data[4] == EBCDIC_V);
}

static gboolean is_dump_descriptor(const Block *block)
{
    return block->length >= DUMP_DESCRIPTOR_NEW && starts_with(block, DUMP_END);
}

static gboolean recognizes_dump(const Sample *sample)
{
    return starts_as(sample, is_dump_data) || starts_as(sample, is_dump_descriptor);
}

/* Whether the waiting blocks have the records, and no whole block more. */
static gboolean fits(Collector *collector, Remainder rest)
{
    guint64 place = 0;
    for (Block block; backlog_next(collector, &place, &block);) {
        if (is_done(&rest))
            return FALSE;
        consume(&rest, block.data + PREFIX, block.length - PREFIX);
    }
    return is_done(&rest);
}

/* `bad` is the last block with a fault since the descriptor before; only later ones wait. */
static gboolean take_dumped_file(Collector *collector, const Block *descriptor, const Block *bad)
{
    Remainder rest =
        begin_member(collector, descriptor,
                     descriptor->length < DUMP_DESCRIPTOR_OLD ? &dump_offsets : &old_dump_offsets);
    gboolean is_whole = fits(collector, rest);
    if (is_whole && bad->number)
        note_lost_file(collector, bad);
    else if (bad->number)
        member_fault_at(collector, bad->number, fault_of(bad));
    else if (!is_whole)
        member_fault(collector, "its blocks do not hold the records that its descriptor counts");
    Block block;
    for (guint64 place = 0; backlog_next(collector, &place, &block);)
        take_data(collector, &rest, &block);
    member_end(collector);
    scratch_clear(&collector->backlog);
    return is_whole;
}

static void parse_dump(Feed *feed, Collector *collector)
{
    Block bad = {0};
    gboolean is_confirmed = FALSE;
    for (Block block; !collector->is_stopped && feed_next(feed, &block);) {
        if (is_dump_data(&block)) {
            backlog_add(collector, &block);
        } else if (is_dump_descriptor(&block)) {
            is_confirmed |= take_dumped_file(collector, &block, &bad) || bad.fault;
            bad = (Block){0};
        } else {
            /* It may have been a descriptor, so what came before it has no known name. */
            if (bad.number)
                note_lost_file(collector, &bad);
            bad = block;
            scratch_clear(&collector->backlog);
        }
    }
    if (!is_confirmed)
        collector_refuse(collector, "no descriptor in it fits the data");
    else if (bad.number || scratch_size(&collector->backlog))
        collector_note(collector, NOTE_LOSS,
                       "its last member is lost, with the block that names it");
}

const ArchiveFormat vmfplc2_format = {
    .kind = {"vmfplc2", "a VMFPLC2 dump", "VMFPLC2 dumps", .at_root = FALSE},
    .recognizes = recognizes_plc,
    .parse = parse_plc,
};

const ArchiveFormat tape_dump_format = {
    .kind = {"cms-tape-dump", "a CMS TAPE DUMP", "CMS TAPE DUMP files", .at_root = FALSE},
    .recognizes = recognizes_dump,
    .parse = parse_dump,
};
