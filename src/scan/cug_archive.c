#include "scan/cug_archive.h"

#include <sys/stat.h>

#include "base/checksum.h"
#include "base/id_table.h"
#include "label/cug.h"
#include "read/label_hash.h"

/* The tape file as a stream of bytes. */
typedef struct {
    Scanner *scanner;
    gsize offset;         /* in the present item */
    guint32 block;        /* how many came before it */
    const char *fault;    /* of the first bad block since this was last cleared */
    gboolean gap;         /* and that block's length is unknown */
    IdTable *first_names; /* the numbers of files that have several */
    IdTable *headers;     /* a hash of each so far */
} Stream;

gboolean scan_finds_cug(const Scanner *scanner)
{
    const Item *item = &scanner->item;
    return item->kind == ITEM_BLOCK && item->length >= CUG_MAGIC_SIZE &&
           cug_starts_header(item->data, MIN(item->length, CUG_HEADER_SIZE));
}

guint64 cug_fingerprint(guint64 previous, const char *name, guint64 checksum)
{
    return checksum_chain(previous ^ checksum, name, strlen(name));
}

/* The unread bytes of the present block, moving on to the next if there are none. */
static gsize available(Stream *stream, const guint8 **data)
{
    const Item *item = &stream->scanner->item;
    while (item_is_data(item) && stream->offset == item->length) {
        stream->gap |= item->length == 0;
        if (item->fault && !stream->fault && item->length == 0)
            stream->fault = item->fault;
        scanner_advance(stream->scanner);
        stream->offset = 0;
        stream->block++;
    }
    *data = item_is_data(item) ? item->data + stream->offset : NULL;
    return item_is_data(item) ? item->length - stream->offset : 0;
}

static void consume(Stream *stream, gsize count)
{
    if (!stream->fault)
        stream->fault = stream->scanner->item.fault;
    stream->offset += count;
}

static gboolean take(Stream *stream, gsize count, Buffer *out)
{
    const guint8 *data;
    for (gsize length; count && (length = MIN(count, available(stream, &data))); count -= length) {
        buffer_append(out, data, length);
        consume(stream, length);
    }
    return count == 0;
}

/* Notes that the archive is whole up to here, and whether writing could start here. */
static void note_whole(Stream *stream)
{
    Scanner *scanner = stream->scanner;
    scanner_note_whole(scanner);
    scanner->catalog->why_not_appendable = NULL;
    if (scanner->medium->format->unframed)
        scanner->catalog->tail.used = scanner->catalog->tail.append_at += stream->offset;
    else if (stream->offset)
        scanner->catalog->why_not_appendable =
            "the archive's end shares a block with a member, and appending "
            "would have to erase and rewrite that block";
}

static guint64 header_key(const guint8 *header)
{
    return checksum_chain(0, header, CUG_HEADER_SIZE);
}

/* Takes the next header and name, searching for one if other bytes are in the way. */
static gboolean take_header(Stream *stream, CugHeader *header, Buffer *name, guint64 *skipped)
{
    name->length = 0;
    for (*skipped = 0; take(stream, CUG_HEADER_SIZE - name->length, name); ++*skipped) {
        if (cug_parse_header(name->data, header)) {
            if (header->is_from_unix)
                id_table_set(stream->headers, header_key(name->data), TRUE);
            name->length = 0;
            if (!take(stream, header->name_size, name))
                return FALSE;
            if (strnlen((const char *)name->data, header->name_size) == header->name_size - 1)
                return TRUE;
            name->length = 1;
        }
        buffer_consume(name, 1);
    }
    return FALSE;
}

static void take_data(Stream *stream, Entry *entry, Sink *sink, guint8 *last_byte)
{
    Scanner *scanner = stream->scanner;
    g_autoptr(Checksum) checksum = checksum_new();
    g_autoptr(GString) target = g_string_new(NULL);
    gboolean salvage = scanner->volume->options.view.salvage;
    const guint8 *data;
    guint64 done = 0;
    available(stream, &data);
    entry->section.data = scanner->at;
    entry->skip = (guint32)stream->offset;
    while (done < entry->info.size) {
        gsize length = (gsize)MIN(available(stream, &data), entry->info.size - done);
        if (!length || stream->gap)
            break;
        Checkpoint point = {.offset = entry->skip + done, .position = scanner->at};
        if (stream->offset == 0)
            index_offer(&entry->index, volume_index_spacing(scanner->volume), &point);
        consume(stream, length);
        checksum_add(checksum, data, length);
        if (sink)
            sink->put(sink, done, data, length);
        if (S_ISLNK(entry->info.mode) && entry->info.size <= LONGEST_TARGET)
            g_string_append_len(target, (const char *)data, (gssize)length);
        *last_byte = data[length - 1];
        done += length;
        if (!stream->fault || salvage)
            entry->good_bytes = done;
    }
    entry->checksum = checksum_value(checksum);
    entry->torn = done < entry->info.size;
    if (entry->torn || stream->fault)
        entry->damage =
            g_strdup_printf("block %u: %s", stream->block + 1,
                            stream->fault ? stream->fault : scanner_item_fault(scanner));
    if (S_ISLNK(entry->info.mode) && !entry->damage && *target->str)
        entry->target = g_strdup(target->str);
    else if (S_ISLNK(entry->info.mode))
        entry->info.mode = S_IFREG | 0644;
}

/* Inode numbers may collide, so the tree joins two names only if their bytes are equal too. */
static void link_by_identity(Stream *stream, Entry *entry, guint64 identity)
{
    guint64 first = id_table_claim(stream->first_names, identity ^ entry->checksum, entry->number);
    entry->link_number = first == entry->number ? 0 : (guint32)first;
}

static void take_member(Stream *stream, const Tail *before, const CugHeader *header,
                        const char *name, guint64 hash, Position header_at)
{
    Scanner *scanner = stream->scanner;
    Entry *entry = scanner_add_entry(scanner);
    const guint8 *next;
    guint8 last_byte = '\n';
    entry->path = g_strdup(name);
    entry->info = header->info;
    entry->has_data = TRUE;
    entry->decoding.salvage = scanner->volume->options.view.salvage != FALSE;
    entry->section.start = before->append_at;
    entry->section.trailer = header_at;
    entry->trailer_hash = hash;
    entry->trailer_blocks = scanner->medium->format->unframed ? 0 : 1;
    Sink *sink = receiver_open(scanner->receiver, entry);
    take_data(stream, entry, sink, &last_byte);
    stream->fault = NULL;
    stream->gap = FALSE;
    /* A diskette has no end: a member that was cut short runs on into the filler. */
    if (available(stream, &next) && *next != '0' && *next == last_byte && !entry->damage) {
        entry->damage =
            g_strdup_printf("block %u: it runs into unwritten space", stream->block + 1);
        entry->torn = TRUE;
        entry->good_bytes = entry->decoding.salvage ? entry->good_bytes : 0;
    }
    if (entry->damage)
        entry->info.size = entry->decoding.salvage ? entry->good_bytes
                                                   : MAX(header->info.size, entry->good_bytes + 1);
    else
        entry->recheck = RECHECK_CONTENTS;
    if (header->identity)
        link_by_identity(stream, entry, header->identity);
    entry->fingerprint = scanner->fingerprint =
        cug_fingerprint(scanner->fingerprint, name, entry->checksum);
    if (scanner->receiver)
        scanner->receiver->add(scanner->receiver, entry, sink);
    if (!entry->torn)
        note_whole(stream);
}

/* Zeros, and the one value that formatting left, may be written over. Anything else is data. */
static gboolean pass_filler(Stream *stream)
{
    const guint8 *data;
    guint8 filler = 0;
    gboolean blank = TRUE;
    for (gsize length; (length = available(stream, &data)); consume(stream, length)) {
        for (gsize i = 0; i < length && blank; i++) {
            filler = filler ? filler : data[i];
            blank = data[i] == 0 || data[i] == filler;
        }
    }
    return blank;
}

/* Passes the zeros after a trailer. A header that comes again in that block is the buffer's. */
static gboolean finds_joined_archive(Stream *stream)
{
    const guint8 *data;
    guint32 trailer_block = stream->block;
    gsize length;
    while ((length = available(stream, &data)) && !*data && !stream->scanner->item.fault)
        consume(stream, 1);
    if (length < CUG_MAGIC_SIZE || !cug_starts_header(data, MIN(length, CUG_HEADER_SIZE)))
        return FALSE;
    if (stream->block == trailer_block && length >= CUG_HEADER_SIZE &&
        id_table_get(stream->headers, header_key(data)))
        return FALSE;
    scanner_problem(stream->scanner, FALSE, "block %u: another archive is joined to the first",
                    stream->block + 1);
    return TRUE;
}

static void scan_after_archive(Stream *stream, gboolean has_trailer)
{
    Scanner *scanner = stream->scanner;
    Tail *tail = &scanner->catalog->tail;
    gboolean blank = pass_filler(stream);
    guint marks = 0;
    for (; scanner->item.kind == ITEM_MARK; scanner_advance(scanner))
        marks += marks < 2;
    if (marks > 1 && has_trailer &&
        scanner->item.kind == ITEM_CUT) { /* rubbish after the logical end */
        scanner->item = (Item){.kind = ITEM_END};
        blank = FALSE;
    }
    if (!blank || item_is_data(&scanner->item)) {
        scanner_problem(scanner, FALSE, "there is data beyond the end of the archive");
        scanner_take_numbered_files(scanner);
        return;
    }
    scanner_note_end(scanner);
    if (tail->state == TAIL_CLOSED && !has_trailer) {
        tail->state = TAIL_TORN;
    } else if (tail->state == TAIL_CLOSED && !marks && !scanner->medium->format->unframed) {
        tail->state = TAIL_UNCLOSED;
        tail->marks_at = scanner->at;
        tail->missing_marks = 2;
    }
}

void scan_cug(Scanner *scanner)
{
    g_autoptr(IdTable) first_names = id_table_new();
    g_autoptr(IdTable) headers = id_table_new();
    Stream stream = {.scanner = scanner, .first_names = first_names, .headers = headers};
    g_auto(Buffer) name = {0};
    gboolean has_trailer = FALSE, is_from_unix = FALSE;
    while (!has_trailer) {
        Tail before = scanner->catalog->tail;
        Position at = scanner->at;
        guint64 hash = label_hash_add(0, scanner->item.data, scanner->item.length), skipped;
        CugHeader header;
        if (!take_header(&stream, &header, &name, &skipped))
            break;
        if (skipped)
            scanner_problem(scanner, TRUE,
                            "block %u: %" G_GUINT64_FORMAT " bytes belong to no member",
                            stream.block + 1, skipped);
        if (stream.gap) { /* it lay before this header, or the header would not be whole */
            stream.gap = FALSE;
            stream.fault = NULL;
            scanner_problem(scanner, TRUE, "before block %u: a block is unreadable",
                            stream.block + 1);
        }
        has_trailer = strcmp((const char *)name.data, CUG_TRAILER_NAME) == 0;
        if (has_trailer)
            scanner->catalog->tail.closing_hash = hash;
        else
            take_member(&stream, &before, &header, (const char *)name.data, hash, at);
        is_from_unix |= header.is_from_unix;
        if (has_trailer && is_from_unix && finds_joined_archive(&stream))
            has_trailer = FALSE;
    }
    if (!has_trailer && scanner->catalog->entries->len == scanner->catalog->tail.whole_entries)
        scanner_problem(scanner, TRUE, "block %u: the archive stops without its trailer",
                        stream.block + 1);
    scan_after_archive(&stream, has_trailer);
}
