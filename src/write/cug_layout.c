/* Files as members of a CUG archive. Each starts a block, so that none is ever rewritten. */
#include <sys/stat.h>

#include "base/checksum.h"
#include "label/cug.h"
#include "read/label_hash.h"
#include "scan/cug_archive.h"
#include "write/writer.h"

/* A file's text on its way through tab expansion. */
typedef struct {
    Writer *writer; /* NULL to measure only */
    Entry *entry;
    Buffer pending;
    guint column;
    guint64 size;
    guint64 written; /* with the header */
    Checksum *checksum;
} CugMember;

static gboolean put_block(CugMember *member, gsize length, GError **error)
{
    Writer *writer = member->writer;
    Checkpoint point = {.offset = member->written, .position = writer->medium->position};
    if (member->written == 0)
        member->entry->trailer_hash = label_hash_add(0, member->pending.data, length);
    index_offer(&member->entry->index, volume_index_spacing(writer->volume), &point);
    if (!writer_put_block(member->pending.data, length, writer, error))
        return FALSE;
    member->written += length;
    buffer_consume(&member->pending, length);
    return TRUE;
}

static gsize block_length(const Writer *writer)
{
    return MAX(writer->options.write.block_length ? writer->options.write.block_length : CUG_BLOCK,
               CUG_HEADER_SIZE + MEDIUM_SHORTEST_BLOCK);
}

static gboolean take_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    CugMember *member = context;
    Buffer *pending = &member->pending;
    if (!cug_is_text(data, length))
        return fail(error, ERROR_REFUSED, "a CUG archive holds only printable ASCII text");
    for (gsize count; length; data += count, length -= count) {
        gsize before = pending->length;
        count = MIN(length, CUG_BLOCK);
        cug_expand_tabs(data, count, &member->column, pending);
        checksum_add(member->checksum, pending->data + before, pending->length - before);
        member->size += pending->length - before;
        if (!member->writer) {
            pending->length = 0;
            continue;
        }
        while (pending->length >= block_length(member->writer) + MEDIUM_SHORTEST_BLOCK) {
            if (!put_block(member, block_length(member->writer), error))
                return FALSE;
        }
        if (!progress_advance(member->writer->options.progress, count, error))
            return FALSE;
    }
    return TRUE;
}

static gboolean measure(const NewFile *file, guint64 *size, guint64 *value, GError **error)
{
    g_autoptr(Checksum) checksum = checksum_new();
    CugMember member = {.checksum = checksum};
    gboolean measured = new_file_read(file, take_piece, &member, error);
    buffer_clear(&member.pending);
    *size = member.size;
    *value = checksum_value(checksum);
    return measured;
}

static gboolean put_member(CugMember *member, const NewFile *file, GError **error)
{
    Buffer *pending = &member->pending;
    Writer *writer = member->writer;
    guint64 size = member->entry->info.size;
    if (!cug_compose_header(file->path, size, pending))
        return fail(error, ERROR_LIMIT, "%s is too large for a CUG archive", file->path);
    if (size - file->info.size > writer->spare)
        return fail(error, ERROR_FULL, "%s is full", writer->medium->path);
    member->entry->skip = (guint32)pending->length;
    if (!new_file_read(file, take_piece, member, error))
        return FALSE;
    if (pending->length > block_length(writer) &&
        !put_block(member, pending->length - MEDIUM_SHORTEST_BLOCK, error))
        return FALSE;
    return put_block(member, pending->length, error);
}

static gboolean put_file(Writer *writer, const NewFile *file, Entry *entry, GError **error)
{
    const Volume *volume = writer->volume;
    g_autoptr(Checksum) checksum = checksum_new();
    CugMember member = {.writer = writer, .entry = entry, .checksum = checksum};
    entry->path = g_strdup(file->path);
    entry->info = (FileInfo){.mode = S_IFREG | 0666, .uid = OWNER_UNKNOWN, .gid = OWNER_UNKNOWN};
    if (!measure(file, &entry->info.size, &entry->checksum, error))
        return FALSE;
    entry->good_bytes = entry->info.size;
    entry->checked = TRUE;
    entry->has_data = TRUE;
    entry->recheck = RECHECK_CONTENTS;
    entry->section.data = entry->section.trailer = entry->section.start;
    entry->trailer_blocks = writer->medium->format->unframed ? 0 : 1;
    entry->fingerprint =
        cug_fingerprint(catalog_fingerprint(&volume->catalog, volume->catalog.entries->len),
                        file->path, entry->checksum);
    gboolean written = put_member(&member, file, error);
    buffer_clear(&member.pending);
    return written;
}

static gboolean put_end(Writer *writer, GError **error)
{
    g_auto(Buffer) trailer = {0};
    gboolean marked = !writer->medium->format->unframed;
    cug_compose_header(CUG_TRAILER_NAME, 0, &trailer);
    writer->volume->catalog.tail.closing_hash = label_hash_add(0, trailer.data, trailer.length);
    return writer_put_block(trailer.data, trailer.length, writer, error) &&
           (!marked || writer_put_mark(writer, error)) &&
           medium_flush(writer->medium, marked, error);
}

static gboolean checksum_file(const NewFile *file, guint64 *checksum, GError **error)
{
    guint64 size;
    return measure(file, &size, checksum, error);
}

const Layout cug_layout = {put_file, put_end, checksum_file};
