#include "unpack/unpacker.h"

#include <sys/stat.h>

#include "container/lookalike.h"
#include "unpack/compressed.h"
#include "unpack/formats.h"
#include "unpack/nesting.h"
#include "unpack/verdict.h"

enum {
    /* The sample ends with this many sound blocks and bytes, or at the most blocks. */
    SAMPLE_BLOCKS = 2,
    SAMPLE_BYTES = 1024,
    SAMPLE_MOST_BLOCKS = 32,
    /* Where the start is bad or blank, this is how far a later block is looked for. */
    SEARCH_BYTES = 16 * 1024 * 1024,
    SEARCH_BLOCKS = 4096,
    /* bzip2 gives nothing until it has expanded up to 900 kB, which is much to pay for a hint. */
    MOST_BZIP2_HINTS = 8,
};

typedef enum {
    STAGE_IDLE,
    STAGE_SAMPLING,
    STAGE_PARSING,
} Stage;

typedef struct {
    Item item;
    Checkpoint place;
} Kept;

struct Unpacker {
    Sink sink; /* appends to `out` */
    Buffer *out;
    Volume *volume;
    Receiver *receiver;
    Stage stage;
    Entry *file;
    Decoding decoding; /* which gives the bytes that were written to the tape */
    Pipeline pipeline;

    /* The file's first items, kept until its format is known. */
    Buffer sample_bytes;
    GArray *items; /* Kept */
    guint sound_items;
    gboolean may_lack_start, starts_blank;
    gboolean is_searching; /* the usual sample has shown nothing */
    gboolean needs_more;   /* it is compressed, and has given too little so far */
    gboolean is_spoiled;   /* it is compressed, and its start cannot be expanded */
    gboolean has_more;     /* the file goes on after the sample */
    guint bzip2_searches;
    const ArchiveFormat *last_format; /* of the file before */

    const ArchiveFormat *format;
    Compression compression;
    CompressedFiles compressed;
    Feed *feed;
    Collector collector;
    guint64 blocks;
    guint64 faults;
};

static void parse(Feed *feed, void *context)
{
    Unpacker *unpacker = context;
    unpacker->format->parse(feed, &unpacker->collector);
    member_end(&unpacker->collector);
}

static void put_bytes(Sink *sink, guint64 offset G_GNUC_UNUSED, const guint8 *data, gsize length)
{
    buffer_append(((Unpacker *)sink)->out, data, length);
}

static void start_decoding(Unpacker *unpacker, const Decoding *decoding)
{
    pipeline_start(&unpacker->pipeline, &(Reading){*decoding, SIZE_UNLIMITED}, NULL);
    unpacker->pipeline.sink = &unpacker->sink;
}

/* Appends the item's bytes to `out`. */
static Block decode(Unpacker *unpacker, const Checkpoint *place, const Item *item, Buffer *out)
{
    Pipeline *pipeline = &unpacker->pipeline;
    Block block = {.offset = pipeline->offset};
    unpacker->out = out;
    block.fault = pipeline_feed(pipeline, place, item);
    block.length = (gsize)(pipeline->offset - block.offset);
    block.continues = pipeline->decoder.state.in_record;
    return block;
}

static void pass_on(Unpacker *unpacker, const Checkpoint *place, const Item *item)
{
    Buffer *stored = &unpacker->compressed.stored;
    stored->length = 0;
    Block block =
        decode(unpacker, place, item, unpacker->compression ? stored : feed_space(unpacker->feed));
    block.number = ++unpacker->blocks;
    unpacker->faults += block.fault != NULL;
    if (unpacker->compression) {
        block.data = stored->data;
        compressed_take(&unpacker->compressed, &block);
    } else {
        unpacker->collector.archive->size += block.length;
        feed_push(unpacker->feed, &block);
    }
}

static void start_parsing(Unpacker *unpacker)
{
    Volume *volume = unpacker->volume;
    Collector *collector = &unpacker->collector;
    g_autofree char *name = entry_display_name(unpacker->file);
    Archive *archive = g_new(Archive, 1);
    *archive = (Archive){.kind = &unpacker->format->kind,
                         .file = unpacker->file,
                         .name = g_string_chunk_insert(volume->catalog.members->texts, name),
                         .decoding = unpacker->decoding,
                         .compression = unpacker->compression,
                         .first_member = volume->catalog.members->count};
    if (unpacker->format->framing)
        archive->decoding.framing = (guint8)unpacker->format->framing;
    collector_init(collector, &volume->options, volume->catalog.members, archive,
                   unpacker->receiver);
    collector->mtime = unpacker->file->info.mtime;
    collector->has_labels = unpacker->file->has_labels != 0;
    collector->loss_sign = unpacker->format->loss_sign;
    if (volume->options.unpack)
        nesting_watch(collector);
    start_decoding(unpacker, &archive->decoding);
    unpacker->pipeline.index = &archive->index;
    unpacker->pipeline.spacing = volume_index_spacing(volume);
    if (collector->receiver)
        collector->receiver->begin_archive(collector->receiver, archive);
    if (archive->decoding.swaps)
        collector_note(collector, NOTE_REMARK,
                       "each pair of its bytes is swapped on the tape, and is put back in order");
    unpacker->blocks = unpacker->faults = 0;
    unpacker->feed =
        feed_new(parse, unpacker, collector->receiver && medium_is_slow(volume->last_reel),
                 volume->options.medium.cache_directory);
    compressed_start(&unpacker->compressed, archive, unpacker->feed);
    unpacker->stage = STAGE_PARSING;
    for (guint i = 0; i < unpacker->items->len; i++) {
        const Kept *kept = &g_array_index(unpacker->items, Kept, i);
        pass_on(unpacker, &kept->place, &kept->item);
    }
}

static gboolean is_before_logical_end(const Unpacker *unpacker)
{
    const Catalog *catalog = &unpacker->volume->catalog;
    return catalog->dialect && catalog->dialect->labeled
               ? unpacker->file->has_labels
               : unpacker->file->number == catalog->entries->len;
}

/* Whether the tape file is only the wrapping of a keeper's file, which is opened unasked. */
static gboolean is_wrapper(const Unpacker *unpacker)
{
    const Volume *volume = unpacker->volume;
    return volume->catalog.keeper && volume->catalog.keeper->keeping == KEEPS_WRAPPED_FILES &&
           !unpacker->file->has_labels && volume->options.view.view != VIEW_RAW;
}

static const ArchiveKind *kind_for_hint(const Unpacker *unpacker)
{
    return unpacker->compression ? &compressed_kind : &unpacker->format->kind;
}

static gboolean opens_format(const Unpacker *unpacker)
{
    Unpacking needed = kind_for_hint(unpacker)->needs_all ? UNPACK_ALL : UNPACK_FIRST_KINDS;
    return unpacker->volume->options.unpack >= needed || unpacker->format == &wrapper_format;
}

static const ArchiveFormat *find_compressed(Unpacker *unpacker, const Sample *sample,
                                            Compression compression)
{
    if (compression == COMPRESSION_BZIP2 && unpacker->volume->options.unpack != UNPACK_ALL &&
        !unpacker->is_searching && unpacker->bzip2_searches++ >= MOST_BZIP2_HINTS)
        return NULL;
    const ArchiveFormat *format = compressed_recognize(sample, compression, &unpacker->needs_more);
    unpacker->compression = format ? compression : COMPRESSION_NONE;
    unpacker->is_spoiled = !format && unpacker->volume->options.unpack == UNPACK_ALL &&
                           compressed_is_spoiled(sample, compression, !unpacker->has_more);
    return format;
}

/* The format of the sample, as the unpacker's decoding gives it. */
static const ArchiveFormat *find_format(Unpacker *unpacker)
{
    Catalog *catalog = &unpacker->volume->catalog;
    g_autofree Block *blocks = g_new(Block, unpacker->items->len);
    Sample sample = {blocks, unpacker->items->len, .may_lack_start = unpacker->may_lack_start,
                     .is_unlabeled = !catalog->dialect && is_before_logical_end(unpacker) &&
                                     !unpacker->decoding.swaps};
    g_auto(Buffer) decoded = {0};
    start_decoding(unpacker, &unpacker->decoding);
    gboolean is_raw = unpacker->decoding.framing == FRAMING_BLOCK && !unpacker->decoding.swaps;
    Buffer *bytes = is_raw ? &unpacker->sample_bytes : &decoded;
    for (gsize i = 0, at = 0; i < sample.count; i++) {
        Item *item = &g_array_index(unpacker->items, Kept, i).item;
        item->data = unpacker->sample_bytes.data + at;
        at += item->length;
        blocks[i] = is_raw ? (Block){.length = item->length, .fault = item->fault}
                           : decode(unpacker, NULL, item, bytes);
    }
    buffer_reserve(bytes, 0);
    for (gsize i = 0, at = 0; i < sample.count; at += blocks[i++].length) {
        blocks[i].data = bytes->data + at;
        sample.sound_bytes += sample.sound_bytes == at && !blocks[i].fault ? blocks[i].length : 0;
    }
    if (is_wrapper(unpacker) && sample.count && wrapper_format.recognizes(&sample))
        return &wrapper_format;
    const ArchiveFormat *format = formats_recognize(&sample, unpacker->last_format);
    Compression compression = format || !sample.count
                                  ? COMPRESSION_NONE
                                  : compression_of(bytes->data, sample.sound_bytes);
    if (compression)
        format = find_compressed(unpacker, &sample, compression);
    if (format)
        return format;
    if (unpacker->volume->options.unpack && !catalog->lookalike && !unpacker->decoding.swaps &&
        (catalog->lookalike = lookalike_archive(bytes->data, sample.sound_bytes)))
        catalog->lookalike_number = unpacker->file->number;
    return NULL;
}

/* The zeros may stand for a bad block. But a sound disk image may start so, and hold an archive. */
static void look_behind_zeros(Unpacker *unpacker)
{
    Volume *volume = unpacker->volume;
    unpacker->may_lack_start = TRUE;
    const ArchiveFormat *format = find_format(unpacker);
    if (volume->options.view.salvage ||
        (format && format->kind.needs_all && volume->options.unpack != UNPACK_ALL)) {
        unpacker->format = format;
    } else if (format) {
        volume->catalog.members->refusals++;
        catalog_add_problem(&volume->catalog, FALSE,
                            g_strdup_printf("file %u may be %s with zeros in place of its start; "
                                            "it stays one file, but the salvage option opens it",
                                            unpacker->file->number, format->kind.one));
    }
}

static void report_spoiled(Unpacker *unpacker)
{
    Catalog *catalog = &unpacker->volume->catalog;
    catalog->members->refusals++;
    catalog_add_problem(catalog, TRUE,
                        g_strdup_printf("file %u stays one file, since its compressed data is "
                                        "damaged or cut short near its start",
                                        unpacker->file->number));
}

static void recognize(Unpacker *unpacker, gboolean has_more)
{
    const Catalog *catalog = &unpacker->volume->catalog;
    gboolean unpacks = unpacker->volume->options.unpack != UNPACK_NONE;
    unpacker->has_more = has_more;
    unpacker->is_spoiled = FALSE;
    unpacker->format = find_format(unpacker);
    /* For a mere hint, trying every file of a labeled volume twice would not pay. */
    if (!unpacker->format && unpacker->decoding.framing == FRAMING_BLOCK &&
        (unpacks || !catalog->dialect)) {
        unpacker->decoding.swaps = TRUE;
        unpacker->format = find_format(unpacker);
        unpacker->decoding.swaps = unpacker->format != NULL;
    }
    unpacker->is_searching =
        !unpacker->format && !unpacker->is_searching && has_more &&
        (unpacker->needs_more || (unpacks && (unpacker->may_lack_start || unpacker->starts_blank)));
    if (!unpacker->format && !unpacker->is_searching && unpacker->starts_blank && unpacks)
        look_behind_zeros(unpacker);
    if (!unpacker->format && !unpacker->is_searching && unpacker->is_spoiled)
        report_spoiled(unpacker);
    unpacker->stage = unpacker->is_searching ? STAGE_SAMPLING : STAGE_IDLE;
    if (unpacker->format && opens_format(unpacker))
        start_parsing(unpacker);
}

void unpacker_feed(Unpacker *unpacker, const Checkpoint *place, const Item *item)
{
    if (pipeline_is_noise(&unpacker->decoding, item))
        return;
    if (unpacker->stage == STAGE_PARSING)
        pass_on(unpacker, place, item);
    if (unpacker->stage != STAGE_SAMPLING)
        return;
    buffer_reserve(&unpacker->sample_bytes, item->length);
    buffer_append(&unpacker->sample_bytes, item->data, item->length);
    g_array_append_vals(unpacker->items, &(Kept){*item, *place}, 1);
    guint count = unpacker->items->len;
    gsize bytes = unpacker->sample_bytes.length;
    unpacker->sound_items += item->fault ? 0 : 1;
    unpacker->may_lack_start |= item->fault && count <= SAMPLE_BLOCKS;
    if (count == 1)
        unpacker->starts_blank = !item->fault && bytes_are_zero(item->data, item->length);
    if (unpacker->is_searching
            ? count >= SEARCH_BLOCKS || bytes >= SEARCH_BYTES
            : count == SAMPLE_MOST_BLOCKS ||
                  (unpacker->sound_items >= SAMPLE_BLOCKS && bytes >= SAMPLE_BYTES))
        recognize(unpacker, TRUE);
}

static void end_parsing(Unpacker *unpacker, gboolean keeps)
{
    Collector *collector = &unpacker->collector;
    Archive *archive = collector->archive;
    if (keeps) {
        g_hash_table_insert(collector->store->archives, archive->file, archive);
    } else {
        if (collector->receiver)
            collector->receiver->drop_archive(collector->receiver);
        member_store_truncate(collector->store, archive->first_member);
        member_archive_free(archive);
    }
    collector_clear(collector);
    unpacker->stage = STAGE_IDLE;
    unpacker->format = NULL;
}

/* The scan may go back and start a file again, or stop in the middle of one. */
static void abandon(Unpacker *unpacker)
{
    if (unpacker->stage != STAGE_PARSING)
        return;
    feed_finish(unpacker->feed);
    end_parsing(unpacker, FALSE);
}

void unpacker_start(Unpacker *unpacker, Entry *file, const ViewPlan *plan)
{
    const Decoding *original = &plan->original.decoding;
    abandon(unpacker);
    unpacker->file = file;
    unpacker->format = NULL;
    unpacker->stage = S_ISREG(file->info.mode) ? STAGE_SAMPLING : STAGE_IDLE;
    unpacker->sample_bytes.length = unpacker->sound_items = 0;
    g_array_set_size(unpacker->items, 0);
    unpacker->is_searching = unpacker->needs_more = FALSE;
    unpacker->compression = COMPRESSION_NONE;
    unpacker->starts_blank = FALSE;
    /* A new, short recording leaves the rest of an old archive behind it. */
    unpacker->may_lack_start = original->salvage && !is_before_logical_end(unpacker);
    /* Our own files may be bytes in counted records. */
    gboolean is_counted =
        file->commit_id && original->output == OUTPUT_BYTES && original->framing > FRAMING_FIXED;
    unpacker->decoding = (Decoding){.framing = is_counted ? original->framing : FRAMING_BLOCK,
                                    .ebcdic = original->ebcdic,
                                    .salvage = TRUE,
                                    .noise = original->noise};
}

gboolean unpacker_settle_format(Unpacker *unpacker)
{
    if (unpacker->stage == STAGE_SAMPLING)
        recognize(unpacker, FALSE);
    return unpacker->format != NULL;
}

gboolean unpacker_may_go_on(Unpacker *unpacker)
{
    return unpacker_settle_format(unpacker) && unpacker->stage == STAGE_PARSING &&
           !unpacker->compression && unpacker->format->is_continued_by;
}

gboolean unpacker_goes_on_with(Unpacker *unpacker, const Item *first)
{
    g_auto(Buffer) next = {0};
    if (first->kind != ITEM_BLOCK)
        return FALSE;
    buffer_append(&next, first->data, first->length);
    if (!unpacker->format->is_continued_by(&unpacker->sample_bytes, &next))
        return FALSE;
    unpacker->sample_bytes.length = 0;
    buffer_append(&unpacker->sample_bytes, next.data, next.length);
    return TRUE;
}

gboolean unpacker_finish(Unpacker *unpacker, const DataCheck *check, gboolean lacks_mark,
                         GError **error)
{
    Collector *collector = &unpacker->collector;
    Volume *volume = unpacker->volume;
    const Entry *file = unpacker->file;
    unpacker->last_format = unpacker->format;
    if (!unpacker->format)
        return TRUE;
    if (!opens_format(unpacker)) {
        g_ptr_array_add(volume->catalog.unopened, (gpointer)kind_for_hint(unpacker));
        return TRUE;
    }
    collector->is_cut = lacks_mark || file->torn ||
                        (file->has_labels && file->damage &&
                         entry_last_section(file)->block_count == NUMBER_UNKNOWN);
    if (unpacker->compression)
        compressed_flush(&unpacker->compressed);
    gboolean is_fed = feed_finish(unpacker->feed);
    if (unpacker->compression)
        compressed_judge(&unpacker->compressed, collector);
    g_autofree char *name = entry_display_name(file);
    if (!is_fed || collector->lacks_room) {
        end_parsing(unpacker, FALSE);
        return fail(error, ERROR_IO, "file %u (%s) cannot be unpacked: " COLLECTOR_NO_ROOM,
                    file->number, name);
    }
    if (collector->refusal) {
        catalog_add_problem(
            &volume->catalog, FALSE,
            g_strdup_printf("file %u (%s) looks like %s, but stays one file, since %s",
                            file->number, name, kind_for_hint(unpacker)->one, collector->refusal));
        volume->catalog.members->refusals++;
        end_parsing(unpacker, FALSE);
        return TRUE;
    }
    collector->archive->name = g_string_chunk_insert_const(collector->store->texts, name);
    verdict_weigh_labels(collector, check, unpacker->blocks, unpacker->faults);
    verdict_share_damage(collector);
    for (guint i = 0; i < collector->notes->len; i++) {
        const Problem *note = collector->notes->pdata[i];
        catalog_add_problem(&volume->catalog, note->is_damage,
                            g_strdup_printf("file %u (%s): %s", file->number, name, note->text));
    }
    for (guint i = 0; i < collector->unopened; i++)
        g_ptr_array_add(volume->catalog.unopened, (gpointer)&nested_kind);
    volume->catalog.members->repairs += collector->repairs;
    end_parsing(unpacker, TRUE);
    return TRUE;
}

Unpacker *unpacker_new(Volume *volume, Receiver *receiver)
{
    Unpacker *unpacker = g_new0(Unpacker, 1);
    unpacker->sink.put = put_bytes;
    unpacker->volume = volume;
    unpacker->compressed.limit = volume->options.medium.expand_limit;
    unpacker->items = g_array_new(FALSE, FALSE, sizeof(Kept));
    unpacker->receiver = receiver;
    return unpacker;
}

void unpacker_free(Unpacker *unpacker)
{
    abandon(unpacker);
    decoder_clear(&unpacker->pipeline.decoder);
    buffer_clear(&unpacker->sample_bytes);
    compressed_clear(&unpacker->compressed);
    g_array_unref(unpacker->items);
    g_free(unpacker);
}
