/*
 * tar and cpio archives, which libarchive reads. It stops at any damage, and at an end marker, so
 * then unix_stream.c looks for the next header, and libarchive starts again from there.
 */
#include <locale.h>
#include <sys/stat.h>

#include "base/checksum.h"
#include "base/libarchive.h"
#include "unix/unix_stream.h"

enum {
    NEWC_SUM_DIGITS = 8, /* the last of its header */
    TAR_TYPE = 156,
};

typedef struct {
    UnixStream stream;
    Collector *collector;
    const Libarchive *library;
    GHashTable *by_path;  /* Member, for hard links */
    GPtrArray *borrowers; /* newc: names whose data should come with a later name */
    Member *last;
    guint64 sum; /* cpio: of its data */
} Parser;

static la_ssize_t give_bytes(struct archive *archive G_GNUC_UNUSED, void *stream, const void **data)
{
    return (la_ssize_t)unix_stream_give(stream, data);
}

static guint64 offset_in(const Parser *parser, struct archive *archive)
{
    return parser->stream.start + (guint64)parser->library->filter_bytes(archive, 0);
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
static gboolean is_rest_of_file(const Parser *parser)
{
    const guint8 *type = parser->stream.header + TAR_TYPE;
    return parser->stream.is_tar && (*type == 'M' || (*type == 'V' && type[TAR_BLOCK] == 'M'));
}

/* What cpio's "crc" form records is only the sum of a member's bytes. */
typedef struct {
    guint32 recorded; /* 0 if there is none */
    guint32 as_unsigned;
    guint32 as_signed; /* in case the writer's char had a sign */
} ByteSum;

static ByteSum start_sum(const Parser *parser)
{
    char digits[NEWC_SUM_DIGITS + 1] = "";
    if (!parser->stream.is_tar && memcmp(parser->stream.header, "070702", 6) == 0)
        memcpy(digits, parser->stream.header + NEWC_HEADER - NEWC_SUM_DIGITS, NEWC_SUM_DIGITS);
    return (ByteSum){.recorded = (guint32)g_ascii_strtoull(digits, NULL, 16)};
}

static void add_to_sum(ByteSum *sum, const guint8 *data, gsize length)
{
    for (gsize i = 0; sum->recorded && i < length; i++) {
        sum->as_unsigned += data[i];
        sum->as_signed += data[i] < 0x80 ? data[i] : data[i] - 0x100U;
    }
}

/*
 * After a lost block a tar member runs on over those that follow it, and by chance it may end just
 * where one of them does. Then only their headers in its data show the loss.
 */
typedef struct {
    gboolean starts_with_one; /* so it is a tar archive itself */
    guint64 end;              /* of the member that the last one describes */
} InnerHeaders;

static void note_inner_headers(InnerHeaders *inner, const guint8 *data, gsize length,
                               guint64 offset)
{
    for (gsize at = -offset % TAR_BLOCK; at + TAR_BLOCK <= length; at += TAR_BLOCK) {
        if (!tar_is_header(data + at))
            continue;
        guint64 size = tar_member_size(data + at);
        inner->starts_with_one |= offset + at == 0;
        inner->end = offset + at + TAR_BLOCK + size + -size % TAR_BLOCK;
    }
}

/* Returns whether the archive has all of it. */
static gboolean take_data(Parser *parser, struct archive *archive, Member *member, guint64 size,
                          guint64 stored)
{
    Collector *collector = parser->collector;
    ViewPlan plan = collector_plain_plan(collector);
    g_autoptr(Checksum) checksum = parser->stream.is_tar ? NULL : checksum_new();
    guint64 taken = 0, end = 0; /* of the stored bytes, and of the member with its holes */
    const void *data;
    size_t length;
    la_int64_t at;
    ByteSum sum = start_sum(parser);
    InnerHeaders inner = {0};
    member_begin(collector, member, &plan);
    if (is_rest_of_file(parser))
        member_condemn(collector, member, "its start is on an earlier tape");
    while (taken < size &&
           parser->library->read_data_block(archive, &data, &length, &at) == ARCHIVE_OK) {
        if ((guint64)at < end || (guint64)at + length > size)
            member_condemn(collector, member, "its map of holes is damaged");
        else
            member_hole(collector, (guint64)at - end);
        /* libarchive moves past the bytes that it has given only at the next call. */
        member_chunk(collector, offset_in(parser, archive), data, length);
        if (checksum)
            checksum_add(checksum, data, length);
        add_to_sum(&sum, data, length);
        if (parser->stream.is_tar && !collector->has_labels)
            note_inner_headers(&inner, data, length, taken);
        taken += length;
        end = (guint64)at + length;
    }
    gboolean is_whole = taken >= stored;
    if (is_whole)
        member_hole(collector, size - MIN(size, end));
    else if (parser->stream.block.fault)
        member_fault_at(collector, parser->stream.block.number, parser->stream.block.fault);
    else
        member_fault(collector, "the archive ends before this member does");
    if (is_whole && size && sum.recorded != sum.as_unsigned && sum.recorded != sum.as_signed)
        member_condemn(collector, member, "its checksum fails");
    if (inner.end && inner.end == stored + -stored % TAR_BLOCK && !inner.starts_with_one)
        member_suspect(collector, member);
    parser->sum = checksum ? checksum_value(checksum) : 0;
    parser->stream.to_skip =
        is_whole ? 0 : stored - taken + (parser->stream.is_tar ? -stored % TAR_BLOCK : 0);
    return is_whole;
}

/* Whether a name may leave its data to another. In odc and binary cpio each has its own. */
static gboolean may_borrow(const Parser *parser)
{
    return parser->stream.is_tar || memcmp(parser->stream.header, "070701", 6) == 0 ||
           memcmp(parser->stream.header, "070702", 6) == 0;
}

/* cpio's inode numbers may collide, so two names with data are joined only if it is equal. */
static void join_names(Parser *parser, Member *member, const char *first_path, guint64 size)
{
    Member *first = g_hash_table_lookup(parser->by_path, first_path);
    gboolean borrows = !size && may_borrow(parser);
    if (first && first->same_as && !first->brings_data)
        first = first->same_as;
    if (!first && borrows)
        member_condemn(parser->collector, member, "it is a link to a file that the archive lacks");
    if (!first || S_ISDIR(first->entry.info.mode))
        return;
    gboolean is_copy = !parser->stream.is_tar && !first->entry.damage &&
                       !member_is_damaged(parser->collector, member) &&
                       size == first->entry.info.size && parser->sum == first->entry.checksum;
    if (borrows || is_copy) {
        member->same_as = first;
    } else if (may_borrow(parser) && !first->entry.info.size && S_ISREG(first->entry.info.mode)) {
        member->same_as = first;
        member->brings_data = TRUE;
        g_hash_table_insert(parser->by_path, (gpointer)first->recorded_path, member);
    }
}

static Member *add_member(Parser *parser, struct archive_entry *header)
{
    const Libarchive *library = parser->library;
    const char *path = library->entry_pathname(header), *target = library->entry_symlink(header);
    Member *member =
        member_add(parser->collector, &(MemberFacts){.path = path ? path : "",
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
        member->entry.target = g_string_chunk_insert(parser->collector->store->texts, target);
        info->size = strlen(target);
    } else if (S_ISLNK(mode)) {
        member_condemn(parser->collector, member, "it is a symbolic link with no usable target");
    }
    return member;
}

static gboolean take_member(Parser *parser, struct archive *archive, struct archive_entry *header)
{
    const Libarchive *library = parser->library;
    Member *member = parser->last = add_member(parser, header);
    if (!member)
        return FALSE;
    gboolean has_data = S_ISREG(member->entry.info.mode) && !member->entry.damage;
    guint64 size = has_data ? (guint64)MAX(library->entry_size(header), 0) : 0;
    member->entry.has_aliases = !parser->stream.is_tar && library->entry_hardlink(header);
    gboolean whole =
        !has_data || take_data(parser, archive, member, size, stored_size(library, header, size));
    if (library->entry_hardlink(header) && !S_ISDIR(member->entry.info.mode))
        join_names(parser, member, library->entry_hardlink(header), size);
    member_end(parser->collector);
    member->entry.checksum = parser->sum;
    if (has_data && !size && !parser->stream.is_tar && may_borrow(parser) && !member->same_as &&
        library->entry_nlink(header) > 1)
        g_ptr_array_add(parser->borrowers, member);
    if (whole)
        library->read_data_skip(archive);
    g_hash_table_insert(parser->by_path, (gpointer)member->recorded_path, member);
    return whole;
}

/* libarchive has found no header where one should be. */
static void note_lost_header(Parser *parser, guint64 offset)
{
    UnixStream *stream = &parser->stream;
    if (stream->block.fault) {
        collector_note(parser->collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT ": %s; members may be missing",
                       stream->block.number, stream->block.fault);
        return;
    }
    collector_note(parser->collector, NOTE_LOSS,
                   "at byte %" G_GUINT64_FORMAT
                   " a header is damaged or missing, so members may be missing",
                   offset);
    /* A header that is merely cut short casts no doubt on the member before it. */
    if (!stream->ended ||
        stream->end - stream->header_at >= (stream->is_tar ? 2 * TAR_BLOCK : NEWC_HEADER))
        member_suspect(parser->collector, parser->last);
    /* Look again through what it has not used, but never from where it started. */
    unix_stream_take_back(stream, MAX(offset, stream->start + (stream->is_tar ? TAR_BLOCK : 1)));
}

/* With its byte pairs swapped, a binary cpio header can still pass for one in the other order. */
static gboolean shows_swapping(const Parser *parser, struct archive_entry *header)
{
    const char *path = parser->library->entry_pathname(header);
    return !parser->stream.is_tar && path && unix_has_swapped_name(parser->stream.header, path);
}

/* Reads until libarchive stops. Returns whether another header has been found after that. */
static gboolean read_members(Parser *parser)
{
    const Libarchive *library = parser->library;
    UnixStream *stream = &parser->stream;
    Collector *collector = parser->collector;
    struct archive *archive = library->read_new();
    struct archive_entry *header;
    int status = ARCHIVE_FATAL;
    gboolean whole = TRUE;
    unix_stream_restart(stream);
    (stream->is_tar ? library->read_support_format_tar
                    : library->read_support_format_cpio)(archive);
    if (library->read_open2(archive, stream, NULL, give_bytes, NULL, NULL) == ARCHIVE_OK) {
        while (whole && !unix_stream_lacks_header(stream) &&
               ((status = library->read_next_header(archive, &header)) == ARCHIVE_OK ||
                status == ARCHIVE_WARN)) {
            /* Its cpio reader warns when it has skipped bytes to find a header. */
            if (status == ARCHIVE_WARN && !stream->is_tar) {
                member_suspect(collector, parser->last);
                collector_note(collector, NOTE_LOSS, "a header is damaged or missing");
            } else if (shows_swapping(parser, header)) {
                collector_condemn_all(collector, "each pair of its bytes is swapped");
                collector_refuse(collector,
                                 "each pair of its bytes is swapped, which shows only late");
            }
            unix_stream_pass_header(stream);
            whole = take_member(parser, archive, header);
            unix_stream_expect_header(stream, offset_in(parser, archive));
        }
    }
    guint64 offset = offset_in(parser, archive);
    library->read_free(archive);
    if (whole && status == ARCHIVE_EOF && !stream->block.fault &&
        stream->block.offset <= stream->give_until)
        return unix_stream_pass_end(stream, offset, collector, g_steal_pointer(&parser->last));
    if (whole)
        note_lost_header(parser, offset);
    else if (stream->block.fault && stream->to_skip < stream->usual_length)
        collector_note(collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT " may have held further members",
                       stream->block.number);
    if (stream->ended && unix_stream_has_end_marker(stream))
        member_suspect(collector, parser->last); /* it has taken that for its data */
    parser->last = NULL;
    return unix_stream_find_header(stream);
}

/* If members are lost, a name that was waiting for its data is no empty file. */
static void condemn_borrowers(Parser *parser)
{
    gboolean has_loss = parser->borrowers->len && collector_has_loss(parser->collector);
    for (guint i = 0; i < parser->borrowers->len && has_loss; i++) {
        Member *member = parser->borrowers->pdata[i];
        const Member *holder = g_hash_table_lookup(parser->by_path, member->recorded_path);
        if (!holder->brings_data)
            member_condemn(parser->collector, member,
                           "its data may have been under a name that is lost");
    }
}

static void parse(Feed *feed, Collector *collector)
{
    g_autoptr(GHashTable) by_path = g_hash_table_new(g_str_hash, g_str_equal);
    g_autoptr(GPtrArray) borrowers = g_ptr_array_new();
    Parser parser = {{feed, .is_tar = collector->archive->kind == &tar_format.kind},
                     collector,
                     libarchive_load(NULL),
                     by_path,
                     .borrowers = borrowers};
    if (!parser.library) {
        collector_refuse(collector, "libarchive is not installed");
        return;
    }
    /* In a UTF-8 locale, libarchive would normalize the names in pax headers. */
    locale_t plain = newlocale(LC_CTYPE_MASK, "C", (locale_t)0), before = uselocale(plain);
    while (read_members(&parser) && !collector->is_stopped)
        continue;
    uselocale(before);
    if (plain)
        freelocale(plain);
    condemn_borrowers(&parser);
    if (!collector->archive->member_count && !collector->is_complete)
        collector_refuse(collector, "no member of it can be read");
}

const ArchiveFormat tar_format = {
    .kind = {"tar", "a tar archive", "tar archives", .at_root = FALSE},
    .recognizes = unix_recognizes_tar,
    .parse = parse,
};

const ArchiveFormat cpio_format = {
    .kind = {"cpio", "a cpio archive", "cpio archives", .at_root = FALSE},
    .recognizes = unix_recognizes_cpio,
    .parse = parse,
};

/* Enstore's archive of one file, which only the keeper's tape file is tried for. */
const ArchiveFormat wrapper_format = {
    .kind = {"cpio", "a cpio archive", "cpio archives", .at_root = TRUE},
    .recognizes = unix_recognizes_cpio,
    .parse = parse,
};
