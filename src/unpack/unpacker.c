#include "unpack/unpacker.h"

#include <sys/stat.h>

#include "container/lookalike.h"
#include "unpack/formats.h"
#include "unpack/verdict.h"

enum {
    /* The sample ends with this many sound blocks and bytes, or at the most blocks. */
    SAMPLE_BLOCKS = 2,
    SAMPLE_BYTES = 1024,
    SAMPLE_MOST_BLOCKS = 32,
    /* Where the start is bad or blank, this is how far a later block is looked for. */
    SEARCH_BYTES = 16 * 1024 * 1024,
    SEARCH_BLOCKS = 4096,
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
    Stage stage;
    Entry *file;
    Decoding decoding; /* which gives the bytes that were written to the tape */
    Pipeline pipeline;

    /* The file's first items, kept until its format is known. */
    Buffer sample_bytes;
    GArray *items; /* Kept */
    guint sound_items;
    gboolean may_lack_start, starts_blank;
    gboolean is_searching;            /* the usual sample has shown nothing */
    const ArchiveFormat *last_format; /* of the file before */

    const ArchiveFormat *format;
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
    Block block = decode(unpacker, place, item, feed_space(unpacker->feed));
    block.number = ++unpacker->blocks;
    unpacker->collector.archive->size += block.length;
    unpacker->faults += block.fault != NULL;
    feed_push(unpacker->feed, &block);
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
                         .first_member = volume->catalog.members->count};
    if (unpacker->format->framing)
        archive->decoding.framing = (guint8)unpacker->format->framing;
    *collector = (Collector){.options = &volume->options,
                             .mtime = unpacker->file->info.mtime,
                             .has_labels = unpacker->file->has_labels != 0,
                             .loss_sign = unpacker->format->loss_sign,
                             .store = volume->catalog.members,
                             .archive = archive,
                             .receiver = collector->receiver,
                             .check = collector->check,
                             .backlog = SCRATCH_IN(volume->options.medium.cache_directory),
                             .newest = g_hash_table_new_full(g_str_hash, g_str_equal, NULL,
                                                             (GDestroyNotify)g_slist_free),
                             .suspects = g_ptr_array_new(),
                             .notes = g_ptr_array_new_with_free_func(problem_free)};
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

static gboolean opens_format(const Unpacker *unpacker)
{
    Unpacking needed = unpacker->format->kind.needs_all ? UNPACK_ALL : UNPACK_FIRST_KINDS;
    return unpacker->volume->options.unpack >= needed || unpacker->format == &wrapper_format;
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

/* `has_more` says that the file goes on after the sample. */
static void recognize(Unpacker *unpacker, gboolean has_more)
{
    const Catalog *catalog = &unpacker->volume->catalog;
    gboolean unpacks = unpacker->volume->options.unpack != UNPACK_NONE;
    unpacker->format = find_format(unpacker);
    /* For a mere hint, trying every file of a labeled volume twice would not pay. */
    if (!unpacker->format && unpacker->decoding.framing == FRAMING_BLOCK &&
        (unpacks || !catalog->dialect)) {
        unpacker->decoding.swaps = TRUE;
        unpacker->format = find_format(unpacker);
        unpacker->decoding.swaps = unpacker->format != NULL;
    }
    unpacker->is_searching = !unpacker->format && !unpacker->is_searching && has_more && unpacks &&
                             (unpacker->may_lack_start || unpacker->starts_blank);
    if (!unpacker->format && !unpacker->is_searching && unpacker->starts_blank && unpacks)
        look_behind_zeros(unpacker);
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
        index_free(archive->index);
        g_free(archive);
    }
    scratch_clear(&collector->backlog);
    buffer_clear(&collector->loaded);
    g_hash_table_unref(collector->newest);
    g_ptr_array_unref(collector->suspects);
    g_ptr_array_unref(collector->notes);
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
    unpacker->is_searching = FALSE;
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

gboolean unpacker_may_go_on(Unpacker *unpacker)
{
    if (unpacker->stage == STAGE_SAMPLING)
        recognize(unpacker, FALSE);
    return unpacker->stage == STAGE_PARSING && unpacker->format->is_continued_by;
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
    if (unpacker->stage == STAGE_SAMPLING)
        recognize(unpacker, FALSE);
    unpacker->last_format = unpacker->format;
    if (!unpacker->format)
        return TRUE;
    if (!opens_format(unpacker)) {
        g_ptr_array_add(volume->catalog.unopened, (gpointer)&unpacker->format->kind);
        return TRUE;
    }
    collector->is_cut = lacks_mark || file->torn ||
                        (file->has_labels && file->damage &&
                         entry_last_section(file)->block_count == NUMBER_UNKNOWN);
    gboolean is_fed = feed_finish(unpacker->feed);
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
                            file->number, name, unpacker->format->kind.one, collector->refusal));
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
    volume->catalog.members->repairs += collector->repairs;
    end_parsing(unpacker, TRUE);
    return TRUE;
}

Unpacker *unpacker_new(Volume *volume, Receiver *receiver)
{
    Unpacker *unpacker = g_new0(Unpacker, 1);
    unpacker->sink.put = put_bytes;
    unpacker->volume = volume;
    unpacker->items = g_array_new(FALSE, FALSE, sizeof(Kept));
    unpacker->collector.receiver = receiver;
    unpacker->collector.check = check_new(INDEX_SPARSE, receiver);
    return unpacker;
}

void unpacker_free(Unpacker *unpacker)
{
    abandon(unpacker);
    check_free(unpacker->collector.check);
    decoder_clear(&unpacker->pipeline.decoder);
    buffer_clear(&unpacker->sample_bytes);
    g_array_unref(unpacker->items);
    g_free(unpacker);
}
