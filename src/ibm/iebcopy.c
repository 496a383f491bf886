/*
 * IEBCOPY's unload of a partitioned data set: two header records, the directory, and then the
 * members' disk blocks, each behind its count field. Data has no names: a member is found by its
 * disk address, which the directory gives as a TTR (relative track and record).
 */
#include "ibm/iebcopy.h"

#define EYE_CATCHER "\xca\x6d\x0f"

enum {
    DESCRIPTORS = 8,
    COPYR1_SHORT = 52,
    COPYR1_LONG = 56,
    COPYR2_SIZE = 276,
    MOST_EXTENTS = 16,
    LONGEST_RECORD = 4 * 1024 * 1024,

    FROM_PDSE = 0x01,
    UNREADABLE_KINDS = 0xd0,
    TRACK_OVERFLOW = 0x20,

    COUNT_SIZE = 12,
    COUNT_LAST = 0x80, /* the only flag that a member's own counts may have */
    DIRECTORY_KEY = 8,
    DIRECTORY_BLOCK = 256,
    NAME_SIZE = 8,
    ENTRY_SIZE = 12,
    ENTRY_ALIAS = 0x80,
    ENTRY_TTRS = 0x60,
    ENTRY_HALFWORDS = 0x1f,
};

#define NO_ADDRESS G_MAXUINT64

typedef struct {
    guint8 name[NAME_SIZE];
    guint8 user[NAME_SIZE]; /* blank unless it has ISPF statistics */
    gint64 mtime;
    guint32 ttr;
    guint32 order; /* among those with one TTR, the first has the data */
} DirectoryEntry;

typedef struct {
    Feed *feed;
    Collector *collector;
    const char *sent_as; /* in an XMIT, the directory for its members; else NULL */
    Block record;
    Buffer joined;

    guint8 kind, recfm;
    guint32 record_length, tracks_per_cylinder;
    char format[IBM_FORMAT_SIZE];
    ViewPlan plan;
    guint8 extents[COPYR2_SIZE];

    GArray *directory; /* sorted by TTR once it has ended */
    gboolean in_directory;
    gboolean lost_names;
    gboolean has_lost_record; /* since the last count */
    gboolean at_start;        /* the next count must start a member */
    guint64 last_address;
} Unload;

static gboolean recognizes(const Sample *sample)
{
    const Block *first = sample->blocks;
    const guint8 *data = first->data;
    gsize length = first->length;
    return !first->fault &&
           (length == DESCRIPTORS + COPYR1_SHORT || length == DESCRIPTORS + COPYR1_LONG) &&
           read_be32(data) == length << 16 && read_be32(data + 4) == (length - 4) << 16 &&
           memcmp(data + DESCRIPTORS + 1, EYE_CATCHER, 3) == 0 && data[DESCRIPTORS + 4] & 0x02;
}

/* Joins the segments of the next record. A fault in any of them is the record's. */
static gboolean next_record(Unload *unload)
{
    Block *record = &unload->record, part;
    if (!feed_next(unload->feed, record))
        return FALSE;
    if (!record->continues || record->fault)
        return TRUE;
    unload->joined.length = 0;
    buffer_append(&unload->joined, record->data, record->length);
    for (part = *record; part.continues && !record->fault;) {
        if (unload->joined.length > LONGEST_RECORD || !feed_next(unload->feed, &part)) {
            record->fault = "a record does not end";
            break;
        }
        record->fault = part.fault;
        record->number = part.number;
        buffer_append(&unload->joined, part.data, part.length);
    }
    record->data = buffer_reserve(&unload->joined, 0) - unload->joined.length;
    record->length = unload->joined.length;
    return TRUE;
}

void iebcopy_name_format(guint8 recfm, char name[IBM_FORMAT_SIZE])
{
    g_snprintf(name, IBM_FORMAT_SIZE, "%c%s%s%s", "UVFU"[recfm >> 6], recfm & 0x10 ? "B" : "",
               recfm & 0x08 ? "S" : "",
               recfm & 0x04   ? "A"
               : recfm & 0x02 ? "M"
                              : "");
}

/* NULL, or why the unload cannot be read. */
static const char *take_headers(Unload *unload)
{
    const Block *record = &unload->record;
    if (!next_record(unload) || record->length < COPYR1_SHORT ||
        memcmp(record->data + 1, EYE_CATCHER, 3) != 0)
        return "the first record of the unload is damaged or missing";
    unload->kind = record->data[0];
    unload->record_length = read_be16(record->data + 8);
    unload->recfm = record->data[10];
    unload->tracks_per_cylinder = read_be16(record->data + 26);
    guint32 headers = read_be16(record->data + 36);
    if (unload->kind & UNREADABLE_KINDS)
        return "it is in a PDSE's own format, or is marked as failed";
    if (!next_record(unload) || record->fault || record->length != COPYR2_SIZE)
        return "its second record, which says where the members lie, is damaged or missing";
    memcpy(unload->extents, record->data, COPYR2_SIZE);
    for (; headers > 2 && next_record(unload); headers--)
        continue;
    iebcopy_name_format(unload->recfm, unload->format);
    unload->plan = collector_ebcdic_plan(unload->collector, *unload->format, unload->record_length);
    return NULL;
}

/* Very large disks keep more bits of the cylinder in the head's field. */
static guint64 track_at(const Unload *unload, const guint8 *cylinder_and_head)
{
    guint64 cylinder = read_be16(cylinder_and_head), head = read_be16(cylinder_and_head + 2);
    if (unload->tracks_per_cylinder <= 16) {
        cylinder |= head >> 4 << 16;
        head &= 15;
    }
    return cylinder * unload->tracks_per_cylinder + head;
}

static guint64 address_of(const Unload *unload, const guint8 *count)
{
    guint64 before = 0;
    if (count[1] >= MIN(unload->extents[0], MOST_EXTENTS))
        return NO_ADDRESS;
    const guint8 *extent = unload->extents + 16;
    for (guint i = 0; i < count[1]; i++, extent += 16)
        before += read_be16(extent + 14);
    guint64 track = track_at(unload, count + 4), first = track_at(unload, extent + 6);
    return track < first ? NO_ADDRESS : (before + track - first) << 8 | count[8];
}

static void take_statistics(const guint8 *data, gsize length, DirectoryEntry *entry)
{
    if ((length != 30 && (length != 40 || !(data[2] & 0x20))) || data[8] > 1 ||
        (data[11] & 15) < 10)
        return;
    guint day = from_bcd(data[10]) * 10 + from_bcd(data[11] >> 4);
    gint64 time = collector_time(1900 + 100U * data[8] + from_bcd(data[9]), 0, day,
                                 from_bcd(data[12]), from_bcd(data[13]), from_bcd(data[3]));
    if (time == -1)
        return;
    entry->mtime = time;
    memcpy(entry->user, data + 20, NAME_SIZE);
}

static void take_directory_block(Unload *unload, const guint8 *block)
{
    gsize used = MIN(read_be16(block), DIRECTORY_BLOCK);
    for (gsize at = 2, length; at + ENTRY_SIZE <= used; at += ENTRY_SIZE + length) {
        const guint8 *bytes = block + at;
        guint8 flags = bytes[11];
        length = (gsize)2 * (flags & ENTRY_HALFWORDS);
        if (read_be32(bytes) == G_MAXUINT32 && read_be32(bytes + 4) == G_MAXUINT32)
            return;
        DirectoryEntry entry = {.mtime = unload->collector->mtime,
                                .ttr = read_be32(bytes + NAME_SIZE) >> 8,
                                .order =
                                    unload->directory->len + (flags & ENTRY_ALIAS ? 1U << 31 : 0)};
        memcpy(entry.name, bytes, NAME_SIZE);
        memset(entry.user, EBCDIC_BLANK, NAME_SIZE);
        if (!(flags & ENTRY_TTRS) && at + ENTRY_SIZE + length <= used)
            take_statistics(bytes + ENTRY_SIZE, length, &entry);
        if (unload->directory->len <= MOST_MEMBERS)
            g_array_append_val(unload->directory, entry);
    }
}

static gint compare_entries(gconstpointer a, gconstpointer b)
{
    const DirectoryEntry *left = a, *right = b;
    return left->ttr != right->ttr ? (left->ttr > right->ttr) - (left->ttr < right->ttr)
                                   : (left->order > right->order) - (left->order < right->order);
}

static void end_directory(Unload *unload)
{
    g_array_sort(unload->directory, compare_entries);
    unload->in_directory = FALSE;
}

static Member *add_member(Unload *unload, const char *name, const char *user, gint64 mtime,
                          Member *same_as)
{
    g_autofree char *path = unload->sent_as ? g_strjoin("/", unload->sent_as,
                                                        name[strspn(name, ".")] ? name : "_", NULL)
                                            : NULL;
    return member_add(unload->collector, &(MemberFacts){.path = path ? path : name,
                                                        .folds = TRUE,
                                                        .mtime = mtime,
                                                        .record_format = unload->format,
                                                        .record_length = unload->record_length,
                                                        .owner = user,
                                                        .same_as = same_as});
}

/* The first entry whose TTR is `address`, or NULL. */
static DirectoryEntry *find_entry(const Unload *unload, guint64 address)
{
    guint low = 0, high = unload->directory->len;
    while (low < high) {
        guint middle = low + (high - low) / 2;
        if (g_array_index(unload->directory, DirectoryEntry, middle).ttr < address)
            low = middle + 1;
        else
            high = middle;
    }
    DirectoryEntry *entry = low < unload->directory->len
                                ? &g_array_index(unload->directory, DirectoryEntry, low)
                                : NULL;
    return entry && entry->ttr == address ? entry : NULL;
}

/* Adds a member for `entry` and each of its aliases, and starts on the data. */
static void begin_member(Unload *unload, DirectoryEntry *entry)
{
    const DirectoryEntry *end =
        &g_array_index(unload->directory, DirectoryEntry, 0) + unload->directory->len;
    Member *first = NULL;
    for (guint32 ttr = entry->ttr; entry < end && entry->ttr == ttr; entry++) {
        g_autofree char *name = collector_ebcdic_name(entry->name, NAME_SIZE);
        g_autofree char *user = collector_ebcdic_name(entry->user, NAME_SIZE);
        Member *member = add_member(unload, name, user, entry->mtime, first);
        entry->order = G_MAXUINT32;
        if (first)
            first->entry.has_aliases = TRUE;
        first = first ? first : member;
    }
    member_begin(unload->collector, first, &unload->plan);
}

static gboolean is_taken(const DirectoryEntry *entry)
{
    return entry->order == G_MAXUINT32;
}

static void start_at(Unload *unload, guint64 address)
{
    Collector *collector = unload->collector;
    DirectoryEntry *entry = find_entry(unload, address);
    if (entry && !is_taken(entry)) {
        member_condemn(collector, collector->member, "its end is missing from the tape");
        begin_member(unload, entry);
    } else if (!collector->member && unload->at_start && unload->lost_names) {
        g_autofree char *name = g_strdup_printf("ttr%06" G_GINT64_MODIFIER "x", address & 0xffffff);
        member_begin(collector, add_member(unload, name, NULL, collector->mtime, NULL),
                     &unload->plan);
    } else if (!collector->member && unload->at_start) {
        collector_note(collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT " has data that belongs to no name",
                       unload->record.number);
    } else {
        return;
    }
    unload->last_address = NO_ADDRESS;
}

/* On the disk each block came right after the last, so a jump shows that one is lost. */
static void check_order(Unload *unload, guint64 address, gboolean is_end)
{
    guint64 last = unload->last_address;
    gboolean follows =
        address == last + 1 || address == (last | 0xff) + 2 || (is_end && address == last);
    if (last != NO_ADDRESS && !follows && !(unload->kind & FROM_PDSE) &&
        !(unload->recfm & TRACK_OVERFLOW))
        member_suspect(unload->collector, unload->collector->member);
    unload->last_address = address;
}

static void take_disk_block(Unload *unload, const guint8 *count, guint64 offset)
{
    gsize key = count[9], length = read_be16(count + 10);
    const guint8 *data = count + COUNT_SIZE + key;
    if (unload->in_directory && key == DIRECTORY_KEY && length == DIRECTORY_BLOCK) {
        take_directory_block(unload, data);
        return;
    }
    if (unload->in_directory) {
        end_directory(unload);
        unload->at_start = !length;
        if (length && !unload->lost_names)
            collector_note(unload->collector, NOTE_LOSS,
                           "the end of its directory is missing, so members may be called by their "
                           "disk address");
        unload->lost_names |= length != 0;
        if (!length)
            return;
    }
    if (count[0] & ~COUNT_LAST)
        return;
    guint64 address = address_of(unload, count);
    /* A PDSE's end count repeats the member's address, so alone it passes for an empty member. */
    gboolean may_lack_data = !length && !unload->collector->member && unload->kind & FROM_PDSE;
    if (!unload->collector->member || (length && address != unload->last_address))
        start_at(unload, address);
    if (may_lack_data && unload->has_lost_record)
        member_fault(unload->collector, "its data is damaged or missing");
    else if (may_lack_data && !unload->sent_as) /* an XMIT cannot lose one record unnoticed */
        member_suspect(unload->collector, unload->collector->member);
    unload->has_lost_record = FALSE;
    check_order(unload, address, !length);
    member_chunk(unload->collector, offset + COUNT_SIZE + key, data, length);
    unload->at_start = !length;
    if (!length)
        member_end(unload->collector);
}

static void lose_record(Unload *unload, const char *fault)
{
    Collector *collector = unload->collector;
    if (unload->in_directory)
        collector_note(collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT ": %s; the names in it are lost, and such "
                       "members are called by their disk address",
                       unload->record.number, fault);
    else if (!collector->member && !unload->record.fault && unload->at_start)
        collector_note(collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT ": %s, so it belongs to no member",
                       unload->record.number, fault);
    unload->lost_names |= unload->in_directory;
    member_fault_at(collector, unload->record.number, fault);
    if (!collector->options->view.salvage)
        member_end(collector);
    unload->at_start = FALSE;
    unload->has_lost_record = TRUE;
    unload->last_address = NO_ADDRESS;
}

static void take_record(Unload *unload)
{
    const Block *record = &unload->record;
    gsize end = 0;
    while (end + COUNT_SIZE <= record->length)
        end += COUNT_SIZE + record->data[end + 9] + read_be16(record->data + end + 10);
    if (record->fault || end != record->length) {
        lose_record(unload, record->fault ? record->fault : "its count fields do not fill it");
        return;
    }
    for (gsize at = 0; at < end;
         at += COUNT_SIZE + record->data[at + 9] + read_be16(record->data + at + 10))
        take_disk_block(unload, record->data + at, record->offset + at);
}

static void add_missing_members(Unload *unload)
{
    Collector *collector = unload->collector;
    member_fault(collector, "the unload ends before this member does");
    if (unload->in_directory) {
        collector_note(collector, NOTE_LOSS, "it ends inside its directory");
        end_directory(unload);
    }
    for (guint i = 0; i < unload->directory->len; i++) {
        DirectoryEntry *entry = &g_array_index(unload->directory, DirectoryEntry, i);
        if (is_taken(entry))
            continue;
        begin_member(unload, entry);
        member_fault(collector, "the start of its data is damaged or missing");
    }
    collector->is_complete = TRUE;
}

static void read_unload(Feed *feed, Collector *collector, const char *sent_as)
{
    g_autoptr(GArray) directory = g_array_new(FALSE, FALSE, sizeof(DirectoryEntry));
    Unload unload = {.feed = feed,
                     .collector = collector,
                     .sent_as = sent_as,
                     .directory = directory,
                     .in_directory = TRUE};
    const char *refusal = take_headers(&unload);
    if (refusal)
        collector_refuse(collector, refusal);
    while (!collector->is_stopped && next_record(&unload))
        take_record(&unload);
    add_missing_members(&unload);
    buffer_clear(&unload.joined);
}

void iebcopy_read_sent(Feed *records, Collector *collector, const char *directory)
{
    read_unload(records, collector, directory);
}

static void parse(Feed *feed, Collector *collector)
{
    read_unload(feed, collector, NULL);
}

const ArchiveFormat iebcopy_format = {
    .kind = {"iebcopy", "an IEBCOPY unload", "IEBCOPY unloads", .at_root = FALSE},
    .framing = FRAMING_VARIABLE,
    .recognizes = recognizes,
    .parse = parse,
};
