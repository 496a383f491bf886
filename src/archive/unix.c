/*
 * tar and cpio archives, which libarchive reads. It stops at any damage, so after that this looks
 * for the next header, and starts libarchive again from there.
 */
#include <sys/stat.h>

#include "archive/format.h"
#include "base/checksum.h"
#include "base/libarchive.h"
#include "base/tar.h"

enum {
    CPIO_MAGIC = 070707,
    BINARY_HEADER = 26,
    ODC_HEADER = 76,
    NEWC_HEADER = 110,
    NEWC_SUM_DIGITS = 8, /* the last of its header */
    TAR_TYPE = 156,
    /* libarchive would gather a name of any length that a header claims. */
    LONGEST_HEADER = 4 * 1024 * 1024,
};

typedef struct {
    Feed *feed;
    Collector *collector;
    const Libarchive *library;
    gboolean is_tar;

    Block block; /* what has not been given to libarchive yet */
    Block given; /* what was given last */
    gboolean ended;
    guint64 start; /* the offset that libarchive takes for 0 */
    /* After damage: the rest of the member, in which no header is to be believed. */
    guint64 to_skip;
    gsize usual_length;
    guint64 give_until; /* libarchive gets no block that starts beyond this offset */
    gsize last_length;  /* of `given`, before it was used up */

    /* The start of the present header, for the fields that libarchive keeps to itself. */
    guint64 header_at;
    guint8 header[2 * TAR_BLOCK];

    GHashTable *by_path; /* Member, for hard links */
    Member *last;
    guint64 sum; /* cpio: of its data */
} Stream;

static gboolean recognizes_tar(const Sample *sample)
{
    return sample->sound_bytes >= TAR_BLOCK && tar_is_header(sample->blocks->data);
}

static gboolean is_ascii_cpio(const guint8 *data, gsize length)
{
    if (length < ODC_HEADER || memcmp(data, "07070", 5) != 0 || !strchr("712", data[5]))
        return FALSE;
    gsize header = MIN(data[5] == '7' ? ODC_HEADER : NEWC_HEADER, length);
    for (gsize i = 0; i < header; i++) {
        if (!g_ascii_isxdigit(data[i]))
            return FALSE;
    }
    return TRUE;
}

/* Two bytes of magic are a weak sign, and also fit an archive whose every byte pair is swapped. */
static gboolean is_binary_cpio(const guint8 *data, gsize length)
{
    if (length < BINARY_HEADER || (read_le16(data) != CPIO_MAGIC && read_be16(data) != CPIO_MAGIC))
        return FALSE;
    guint32 (*word)(const guint8 *) = read_le16(data) == CPIO_MAGIC ? read_le16 : read_be16;
    gsize name = word(data + 20);
    guint64 size = word(data + 22) << 16 | word(data + 24);
    guint64 next = BINARY_HEADER + name + name % 2 + size + size % 2;
    return name >= 2 && BINARY_HEADER + name <= length &&
           strnlen((const char *)data + BINARY_HEADER, name) == name - 1 &&
           (next + 2 > length || word(data + next) == CPIO_MAGIC);
}

static gboolean recognizes_cpio(const Sample *sample)
{
    return is_ascii_cpio(sample->blocks->data, sample->sound_bytes) ||
           is_binary_cpio(sample->blocks->data, sample->sound_bytes);
}

static void advance(Block *block, gsize count)
{
    block->data += count;
    block->offset += count;
    block->length -= count;
}

/* Leaves a block with a fault, or one that has bytes. */
static gboolean fill(Stream *stream)
{
    while (!stream->ended && !stream->block.length && !stream->block.fault) {
        stream->given.length = 0;
        stream->ended = !feed_next(stream->feed, &stream->block);
        if (!stream->block.fault)
            stream->usual_length = MAX(stream->usual_length, stream->block.length);
    }
    return !stream->ended;
}

static void copy_header_bytes(Stream *stream)
{
    const Block *given = &stream->given;
    guint64 from = MAX(given->offset, stream->header_at);
    guint64 to = MIN(given->offset + given->length, stream->header_at + sizeof stream->header);
    if (from < to)
        memcpy(stream->header + (from - stream->header_at), given->data + (from - given->offset),
               (gsize)(to - from));
}

static void expect_header(Stream *stream, guint64 offset)
{
    stream->header_at = offset;
    stream->give_until = offset + LONGEST_HEADER;
    memset(stream->header, 0, sizeof stream->header);
    copy_header_bytes(stream);
}

/* To libarchive, a block with a fault is the end. */
static la_ssize_t give_bytes(struct archive *archive G_GNUC_UNUSED, void *context,
                             const void **data)
{
    Stream *stream = context;
    if (!fill(stream) || stream->block.fault || stream->block.offset > stream->give_until)
        return 0;
    stream->given = stream->block;
    stream->last_length = stream->given.length;
    copy_header_bytes(stream);
    advance(&stream->block, stream->block.length);
    *data = stream->given.data;
    return (la_ssize_t)stream->given.length;
}

static gboolean find_header(Stream *stream)
{
    for (Block *block = &stream->block; fill(stream);) {
        if (block->fault) {
            stream->to_skip -= MIN(stream->to_skip, stream->usual_length);
            *block = (Block){0};
            continue;
        }
        gsize step = (gsize)MIN(stream->to_skip, block->length);
        stream->to_skip -= step;
        if (!step && (stream->is_tar ? block->length >= TAR_BLOCK && tar_is_header(block->data)
                                     : is_ascii_cpio(block->data, block->length)))
            return TRUE;
        advance(block, step ? step : MIN(stream->is_tar ? TAR_BLOCK : 1, block->length));
    }
    return FALSE;
}

static guint64 offset_in(const Stream *stream, struct archive *archive)
{
    return stream->start + (guint64)stream->library->filter_bytes(archive, 0);
}

/* How many of a member's `size` bytes are in the archive: a sparse one leaves out its holes. */
static guint64 stored_size(const Libarchive *library, struct archive_entry *header, guint64 size)
{
    if (!library->entry_sparse_reset(header))
        return size;
    guint64 stored = 0;
    for (la_int64_t at, length; library->entry_sparse_next(header, &at, &length) == ARCHIVE_OK;)
        stored += (guint64)length;
    return stored;
}

/* GNU tar starts each later tape with the rest of a file, perhaps after a label of its own. */
static gboolean is_rest_of_file(const Stream *stream)
{
    const guint8 *type = stream->header + TAR_TYPE;
    return stream->is_tar && (*type == 'M' || (*type == 'V' && type[TAR_BLOCK] == 'M'));
}

/* What cpio's "crc" form records is only the sum of a member's bytes. */
typedef struct {
    guint32 recorded; /* 0 if there is none */
    guint32 as_unsigned;
    guint32 as_signed; /* in case the writer's char had a sign */
} ByteSum;

static ByteSum start_sum(const Stream *stream)
{
    char digits[NEWC_SUM_DIGITS + 1] = "";
    if (!stream->is_tar && memcmp(stream->header, "070702", 6) == 0)
        memcpy(digits, stream->header + NEWC_HEADER - NEWC_SUM_DIGITS, NEWC_SUM_DIGITS);
    return (ByteSum){.recorded = (guint32)g_ascii_strtoull(digits, NULL, 16)};
}

static void add_to_sum(ByteSum *sum, const guint8 *data, gsize length)
{
    for (gsize i = 0; sum->recorded && i < length; i++) {
        sum->as_unsigned += data[i];
        sum->as_signed += data[i] < 0x80 ? data[i] : data[i] - 0x100U;
    }
}

/* Returns whether the archive has all of it. */
static gboolean take_data(Stream *stream, struct archive *archive, Member *member, guint64 size,
                          guint64 stored)
{
    Collector *collector = stream->collector;
    ViewPlan plan = collector_plain_plan(collector);
    g_autoptr(Checksum) checksum = stream->is_tar ? NULL : checksum_new();
    guint64 taken = 0, end = 0; /* of the stored bytes, and of the member with its holes */
    const void *data;
    size_t length;
    la_int64_t at;
    ByteSum sum = start_sum(stream);
    member_begin(collector, member, &plan);
    if (is_rest_of_file(stream))
        member_condemn(collector, member, "its start is on an earlier tape");
    while (taken < size &&
           stream->library->read_data_block(archive, &data, &length, &at) == ARCHIVE_OK) {
        if ((guint64)at < end || (guint64)at + length > size)
            member_condemn(collector, member, "its map of holes is damaged");
        else
            member_hole(collector, (guint64)at - end);
        /* libarchive moves past the bytes that it has given only at the next call. */
        member_chunk(collector, offset_in(stream, archive), data, length);
        if (checksum)
            checksum_add(checksum, data, length);
        add_to_sum(&sum, data, length);
        taken += length;
        end = (guint64)at + length;
    }
    gboolean is_whole = taken >= stored;
    if (is_whole)
        member_hole(collector, size - MIN(size, end));
    else if (stream->block.fault)
        member_fault_at(collector, stream->block.number, stream->block.fault);
    else
        member_fault(collector, "the archive ends before this member does");
    if (is_whole && size && sum.recorded != sum.as_unsigned && sum.recorded != sum.as_signed)
        member_condemn(collector, member, "its checksum fails");
    stream->sum = checksum ? checksum_value(checksum) : 0;
    stream->to_skip = is_whole ? 0 : stored - taken + (stream->is_tar ? -stored % TAR_BLOCK : 0);
    return is_whole;
}

/* In cpio every name may have the data, or only the last; and inode numbers may collide. */
static void join_names(Stream *stream, Member *member, const char *first_path, guint64 size)
{
    Member *first = g_hash_table_lookup(stream->by_path, first_path);
    if (first && first->same_as && !first->brings_data)
        first = first->same_as;
    if (!first && !size)
        member_condemn(stream->collector, member, "it is a link to a file that the archive lacks");
    if (!first || S_ISDIR(first->entry.info.mode) || member_is_damaged(stream->collector, member))
        return;
    if (!size || (!stream->is_tar && !first->entry.damage && size == first->entry.info.size &&
                  stream->sum == first->entry.checksum)) {
        member->same_as = first;
    } else if (!first->entry.info.size && S_ISREG(first->entry.info.mode)) {
        member->same_as = first;
        member->brings_data = TRUE;
        g_hash_table_insert(stream->by_path, (gpointer)first->recorded_path, member);
    }
}

static Member *add_member(Stream *stream, struct archive_entry *header)
{
    const Libarchive *library = stream->library;
    const char *path = library->entry_pathname(header), *target = library->entry_symlink(header);
    Member *member =
        member_add(stream->collector, &(MemberFacts){.path = path ? path : "",
                                                     .mtime = library->entry_mtime(header),
                                                     .owner = library->entry_uname(header)});
    if (!member)
        return NULL;
    FileInfo *info = &member->entry.info;
    guint32 mode = library->entry_mode(header);
    gboolean is_link = S_ISLNK(mode) && target && *target && strlen(target) <= LONGEST_TARGET;
    gboolean is_special =
        S_ISDIR(mode) || S_ISCHR(mode) || S_ISBLK(mode) || S_ISFIFO(mode) || S_ISSOCK(mode);
    info->mode = is_link ? S_IFLNK | 0777 : (is_special ? mode & S_IFMT : S_IFREG) | (mode & 07777);
    info->uid = (guint32)library->entry_uid(header);
    info->gid = (guint32)library->entry_gid(header);
    info->nanoseconds = (guint32)CLAMP(library->entry_mtime_nsec(header), 0, 999999999);
    info->device = S_ISCHR(mode) || S_ISBLK(mode) ? library->entry_rdev(header) : 0;
    if (is_link) {
        member->entry.target = g_string_chunk_insert(stream->collector->store->texts, target);
        info->size = strlen(target);
    } else if (S_ISLNK(mode)) {
        member_condemn(stream->collector, member, "it is a symbolic link with no usable target");
    }
    return member;
}

static gboolean take_member(Stream *stream, struct archive *archive, struct archive_entry *header)
{
    const Libarchive *library = stream->library;
    Member *member = stream->last = add_member(stream, header);
    if (!member)
        return FALSE;
    gboolean has_data = S_ISREG(member->entry.info.mode) && !member->entry.damage;
    guint64 size = has_data ? (guint64)MAX(library->entry_size(header), 0) : 0;
    member->entry.has_aliases = !stream->is_tar && library->entry_hardlink(header);
    gboolean whole =
        !has_data || take_data(stream, archive, member, size, stored_size(library, header, size));
    if (library->entry_hardlink(header) && !S_ISDIR(member->entry.info.mode))
        join_names(stream, member, library->entry_hardlink(header), size);
    member_end(stream->collector);
    member->entry.checksum = stream->sum;
    if (whole)
        library->read_data_skip(archive);
    g_hash_table_insert(stream->by_path, (gpointer)member->recorded_path, member);
    return whole;
}

/* libarchive has found no header where one should be. */
static void note_lost_header(Stream *stream, struct archive *archive)
{
    guint64 offset = offset_in(stream, archive);
    Block *given = &stream->given;
    if (stream->block.fault) {
        collector_note(stream->collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT ": %s; members may be missing",
                       stream->block.number, stream->block.fault);
        return;
    }
    collector_note(stream->collector, NOTE_LOSS,
                   "at byte %" G_GUINT64_FORMAT
                   " a header is damaged or missing, so members may be missing",
                   offset);
    /* A header that is merely cut short casts no doubt on the member before it. */
    if (!stream->ended || stream->given.offset + stream->last_length - stream->header_at >=
                              (stream->is_tar ? 2 * TAR_BLOCK : NEWC_HEADER))
        member_suspect(stream->collector, stream->last);
    if (stream->ended)
        return;
    /* Look again through what it has not used, but never from where it started. */
    offset = MAX(offset, stream->start + (stream->is_tar ? TAR_BLOCK : 1));
    if (stream->block.length) /* it was refused this block */
        return;
    advance(given, (gsize)CLAMP((gint64)(offset - given->offset), 0, (gint64)given->length));
    stream->block = *given;
}

/* Returns whether it stopped at damage, and not at the archive's end. */
static gboolean read_members(Stream *stream)
{
    const Libarchive *library = stream->library;
    struct archive *archive = library->read_new();
    struct archive_entry *header;
    int status = ARCHIVE_FATAL;
    gboolean whole = TRUE;
    stream->start = stream->block.offset;
    expect_header(stream, stream->start);
    stream->to_skip = 0;
    (stream->is_tar ? library->read_support_format_tar
                    : library->read_support_format_cpio)(archive);
    if (library->read_open2(archive, stream, NULL, give_bytes, NULL, NULL) == ARCHIVE_OK) {
        while (whole && ((status = library->read_next_header(archive, &header)) == ARCHIVE_OK ||
                         status == ARCHIVE_WARN)) {
            /* Its cpio reader warns when it has skipped bytes to find a header. */
            if (status == ARCHIVE_WARN && !stream->is_tar) {
                member_suspect(stream->collector, stream->last);
                collector_note(stream->collector, NOTE_LOSS, "a header is damaged or missing");
            }
            stream->give_until = G_MAXUINT64;
            whole = take_member(stream, archive, header);
            expect_header(stream, offset_in(stream, archive));
        }
    }
    gboolean has_ended = whole && status == ARCHIVE_EOF && !stream->block.fault &&
                         stream->block.offset <= stream->give_until;
    if (whole && !has_ended)
        note_lost_header(stream, archive);
    else if (!whole && stream->block.fault && stream->to_skip < stream->usual_length)
        collector_note(stream->collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT " may have held further members",
                       stream->block.number);
    stream->collector->is_complete = has_ended && !stream->ended;
    library->read_free(archive);
    return !has_ended;
}

static void parse(Feed *feed, Collector *collector)
{
    gboolean is_tar = collector->archive->kind == &tar_format.kind;
    g_autoptr(GHashTable) by_path = g_hash_table_new(g_str_hash, g_str_equal);
    Stream stream = {feed, collector, libarchive_load(NULL), is_tar, .by_path = by_path};
    if (!stream.library) {
        collector_refuse(collector, "libarchive is not installed");
        return;
    }
    while (!collector->is_stopped && read_members(&stream) && find_header(&stream))
        continue;
    if (!collector->archive->member_count && !collector->is_complete)
        collector_refuse(collector, "no member of it can be read");
}

const ArchiveFormat tar_format = {
    .kind = {"tar", "a tar archive", "tar archives", FALSE},
    .recognizes = recognizes_tar,
    .parse = parse,
};

const ArchiveFormat cpio_format = {
    .kind = {"cpio", "a cpio archive", "cpio archives", FALSE},
    .recognizes = recognizes_cpio,
    .parse = parse,
};
