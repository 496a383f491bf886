/* The tp archives of early Unix: a boot block, a directory, and then the files' blocks. */
#include <sys/stat.h>

#include "archive/format.h"

enum {
    TP_BLOCK = 512,
    ENTRY_SIZE = 64,
    NAME_SIZE = 32,
    FIRST_DECTAPE_DATA = 25,
    FIRST_DATA = 63,
};

typedef struct {
    guint8 bytes[ENTRY_SIZE];
} DirectoryEntry;

typedef struct {
    Collector *collector;
    GArray *directory;
    guint32 data_start; /* the first block that a file has */
    guint next_entry;
    guint32 bytes_left; /* of the present member */
} Tape;

static guint32 address_of(const guint8 *entry)
{
    return read_le16(entry + 44);
}

static guint32 size_of(const guint8 *entry)
{
    return (guint32)entry[37] << 16 | read_le16(entry + 38);
}

static gboolean is_entry(const guint8 *entry)
{
    guint32 sum = 0;
    for (gsize at = 0; at < ENTRY_SIZE; at += 2)
        sum += read_le16(entry + at);
    return entry[0] && (sum & 0xffff) == 0;
}

/* One sum of 16 bits is a weak sign, so this asks for a likely name and address too. */
static gboolean starts_directory_block(const Block *block, gboolean is_first)
{
    const guint8 *entry = block->data;
    if (block->fault || block->length != TP_BLOCK || !is_entry(entry) ||
        address_of(entry) < FIRST_DECTAPE_DATA ||
        (is_first && address_of(entry) != FIRST_DATA && address_of(entry) != FIRST_DECTAPE_DATA))
        return FALSE;
    for (gsize i = 0; i < NAME_SIZE && entry[i]; i++) {
        if (!g_ascii_isgraph(entry[i]))
            return FALSE;
    }
    return TRUE;
}

static gboolean recognizes(const Sample *sample)
{
    const Block *blocks = sample->blocks;
    return sample->count > 1 && (blocks[0].fault || blocks[0].length == TP_BLOCK) &&
           (starts_directory_block(&blocks[1], TRUE) ||
            (blocks[1].fault && sample->count > 2 && starts_directory_block(&blocks[2], FALSE)));
}

static gint compare_entries(gconstpointer a, gconstpointer b)
{
    return address_of(a) != address_of(b) ? (gint)address_of(a) - (gint)address_of(b)
                                          : (gint)size_of(a) - (gint)size_of(b);
}

static void take_directory_block(Tape *tape, const Block *block)
{
    gboolean is_sound = !block->fault;
    for (gsize at = 0; !block->fault && at < TP_BLOCK; at += ENTRY_SIZE) {
        const guint8 *entry = block->data + at;
        if (!is_entry(entry)) {
            is_sound &= !entry[0];
            continue;
        }
        g_array_append_vals(tape->directory, entry, 1);
        if (address_of(entry) >= FIRST_DECTAPE_DATA)
            tape->data_start = MIN(tape->data_start, address_of(entry));
    }
    if (!is_sound)
        collector_note(tape->collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT " of its directory is damaged, so members may be "
                       "missing",
                       block->number);
}

/* Starts on each member whose data starts at `address` or before. */
static void begin_members(Tape *tape, guint64 address)
{
    Collector *collector = tape->collector;
    ViewPlan plan = collector_plain_plan(collector);
    for (; tape->next_entry < tape->directory->len; tape->next_entry++) {
        const guint8 *entry =
            g_array_index(tape->directory, DirectoryEntry, tape->next_entry).bytes;
        if (address_of(entry) > address)
            return;
        if (tape->bytes_left)
            member_fault(collector, "a part of it is missing");
        g_autofree char *path = g_strndup((const char *)entry, NAME_SIZE);
        Member *member =
            member_add(collector, &(MemberFacts){path, .mtime = read_pdp32(entry + 40)});
        member_begin(collector, member, &plan);
        tape->bytes_left = size_of(entry);
        if (member) {
            member->entry.info.mode = S_IFREG | (read_le16(entry + 32) & 07777);
            member->entry.info.uid = entry[34];
            member->entry.info.gid = entry[35];
        }
        if (address_of(entry) != address && tape->bytes_left)
            member_fault(collector, "its data is missing");
    }
}

static void parse(Feed *feed, Collector *collector)
{
    g_autoptr(GArray) directory = g_array_new(FALSE, FALSE, sizeof(DirectoryEntry));
    Tape tape = {collector, directory, FIRST_DATA, 0, 0};
    for (Block block; feed_next(feed, &block);) {
        guint64 address = block.number - 1;
        if (!block.fault && block.length != TP_BLOCK)
            block.fault = "it does not have 512 bytes";
        if (address && address < tape.data_start)
            take_directory_block(&tape, &block);
        if (address < tape.data_start)
            continue;
        if (address == tape.data_start)
            g_array_sort(directory, compare_entries);
        begin_members(&tape, address);
        guint32 count = MIN(tape.bytes_left, TP_BLOCK);
        if (count && block.fault)
            member_fault_at(collector, block.number, block.fault);
        member_chunk(collector, block.offset, block.data, MIN(count, block.length));
        tape.bytes_left -= count;
    }
    gboolean is_short = tape.bytes_left || tape.next_entry < directory->len;
    begin_members(&tape, G_MAXUINT64);
    if (tape.bytes_left)
        member_fault(collector, "the archive ends before this member does");
    member_end(collector);
    /* If a tape mark ends it too soon, any block may be the missing one. */
    for (guint32 i = 0; is_short && !collector->is_cut && i < collector->archive->member_count; i++)
        member_suspect(collector, collector_member(collector, i));
}

const ArchiveFormat tp_format = {
    .kind = {"tp", "a tp archive", "tp archives", .at_root = FALSE},
    .loss_sign = LOSS_SHIFTS_ALL,
    .recognizes = recognizes,
    .parse = parse,
};
