#include "unpack/nesting.h"

#include <sys/stat.h>

#include "unpack/formats.h"

enum {
    TELLING_BYTES = 256,
    /* An inner archive that is refused within so many bytes stays one file. */
    TRIAL_BYTES = 1024 * 1024,
};

typedef struct {
    Watcher watcher;
    Collector *collector;
    Buffer start; /* of the present member */
    const ArchiveFormat *format;
    gboolean is_decided;
    Scratch chunks; /* each a Block, and its bytes unless it is a hole or a fault */
    gboolean lacks_room;
} Nest;

/* Gives the inner parser those chunks, as its format's framing makes them. */
typedef struct {
    Sink sink;
    Nest *nest;
    Archive *archive;
    guint64 place, most_bytes;
    guint32 chunks;
    Pipeline pipeline;
    Buffer chunk, decoded;
} Replay;

static gboolean has_stored_bytes(const Block *chunk)
{
    return chunk->length && chunk->offset != IN_HOLE;
}

static gboolean may_open(const Nest *nest)
{
    return nest->collector->options->unpack == UNPACK_ALL && nest->collector->depth < DEEPEST_NEST;
}

static void decide(Nest *nest)
{
    if (!nest->is_decided)
        nest->format = formats_recognize_member(&nest->start);
    nest->is_decided = TRUE;
    nest->watcher.sees_archive = nest->format != NULL;
}

static void take(Watcher *watcher, const Block *chunk)
{
    Nest *nest = (Nest *)watcher;
    if (!nest->is_decided)
        buffer_append(&nest->start, chunk->data,
                      MIN(chunk->length, TELLING_BYTES - nest->start.length));
    if (chunk->fault || nest->start.length == TELLING_BYTES)
        decide(nest);
    if ((nest->format || !nest->is_decided) && may_open(nest) && !nest->lacks_room)
        nest->lacks_room =
            !scratch_add(&nest->chunks, chunk, sizeof *chunk) ||
            (has_stored_bytes(chunk) && !scratch_add(&nest->chunks, chunk->data, chunk->length));
}

static void put_decoded(Sink *sink, guint64 offset G_GNUC_UNUSED, const guint8 *data, gsize length)
{
    buffer_append(&((Replay *)sink)->decoded, data, length);
}

static gboolean load_chunk(Replay *replay, Block *chunk)
{
    Scratch *chunks = &replay->nest->chunks;
    if (!scratch_read(chunks, chunk, sizeof *chunk, replay->place))
        return FALSE;
    replay->place += sizeof *chunk;
    chunk->data = member_zeros();
    if (!has_stored_bytes(chunk))
        return TRUE;
    chunk->data = buffer_reserve(&replay->chunk, chunk->length);
    replay->place += chunk->length;
    return scratch_read(chunks, replay->chunk.data, chunk->length, replay->place - chunk->length);
}

static gboolean pull(void *context, Block *block)
{
    Replay *replay = context;
    Nest *nest = replay->nest;
    Block chunk;
    if (replay->place == scratch_size(&nest->chunks) ||
        replay->archive->size > replay->most_bytes ||
        (nest->lacks_room |= !load_chunk(replay, &chunk)))
        return FALSE;
    replay->decoded.length = 0;
    if (!chunk.fault)
        pipeline_feed(&replay->pipeline,
                      &(Checkpoint){.position = replay->chunks, .block = replay->chunks},
                      &(Item){ITEM_BLOCK, chunk.data, chunk.length, NULL});
    buffer_reserve(&replay->decoded, 0);
    *block = (Block){replay->decoded.data, replay->decoded.length, replay->archive->size,
                     replay->chunks + 1U, .fault = chunk.fault};
    replay->chunks += chunk.fault ? 0 : 1;
    replay->archive->size += block->length;
    return TRUE;
}

static Archive *make_archive(const Nest *nest, Member *holder, const MemberStore *store)
{
    Archive archive = {&nest->format->kind, &holder->entry, holder->archive->name,
                       .decoding = {.framing = (guint8)nest->format->framing, .salvage = TRUE},
                       .first_member = store->count};
    return g_memdup2(&archive, sizeof archive);
}

static void parse(Nest *nest, Collector *inner, guint64 most_bytes)
{
    Replay replay = {{.put = put_decoded}, nest, inner->archive, .most_bytes = most_bytes};
    pipeline_start(&replay.pipeline, &(Reading){inner->archive->decoding, SIZE_UNLIMITED}, NULL);
    replay.pipeline.sink = &replay.sink;
    replay.pipeline.index = &inner->archive->index;
    replay.pipeline.spacing = INDEX_DENSE;
    Feed *feed = feed_new_pulling(pull, &replay);
    inner->mtime = inner->archive->file->info.mtime;
    nest->format->parse(feed, inner);
    member_end(inner);
    feed_finish(feed);
    nest->lacks_room |= inner->lacks_room;
    decoder_clear(&replay.pipeline.decoder);
    buffer_clear(&replay.chunk);
    buffer_clear(&replay.decoded);
}

/* A member that has been given out as a directory cannot be taken back, so this tries it first. */
static const char *find_refusal(Nest *nest, Member *holder)
{
    const VolumeOptions *options = nest->collector->options;
    MemberStore *store = member_store_new(options->medium.cache_directory);
    Collector trial;
    collector_init(&trial, options, store, make_archive(nest, holder, store), NULL);
    parse(nest, &trial, TRIAL_BYTES);
    const char *refusal = trial.refusal;
    member_archive_free(trial.archive);
    collector_clear(&trial);
    member_store_free(store);
    return refusal;
}

static void pass_up(const Collector *inner, Collector *outer, const Member *holder)
{
    outer->delivered = outer->archive->member_count += inner->archive->member_count;
    outer->repairs += inner->repairs;
    g_ptr_array_extend(outer->suspects, inner->suspects, NULL, NULL);
    for (guint i = 0; i < inner->notes->len; i++) {
        const Problem *note = inner->notes->pdata[i];
        collector_note(outer, note->is_damage ? NOTE_INNER_LOSS : NOTE_REMARK, "member %s: %s",
                       holder->entry.path, note->text);
    }
}

static void open_member(Nest *nest, Member *holder)
{
    Collector *outer = nest->collector, inner;
    holder->inner = make_archive(nest, holder, outer->store);
    holder->inner->standing = ARCHIVE_OPENED;
    collector_deliver(outer);
    collector_init(&inner, outer->options, outer->store, holder->inner, outer->receiver);
    inner.depth = outer->depth + 1;
    inner.numbered_from = holder->entry.number;
    nesting_watch(&inner);
    parse(nest, &inner, G_MAXUINT64);
    pass_up(&inner, outer, holder);
    collector_clear(&inner);
}

static void weigh_member(Nest *nest, Member *member)
{
    Collector *collector = nest->collector;
    if (collector->options->unpack != UNPACK_ALL) {
        collector->unopened++;
        return;
    }
    /* A directory can have only one name. */
    const char *refusal = member->entry.has_aliases || member->same_as ? "it has other names"
                          : !may_open(nest) ? "it lies deeper than the limit of four levels"
                                            : find_refusal(nest, member);
    if (refusal)
        collector_note(collector, NOTE_REMARK,
                       "member %s looks like %s, but stays one file, since %s", member->entry.path,
                       nest->format->kind.one, refusal);
    else
        open_member(nest, member);
}

static void end(Watcher *watcher, Member *member, gboolean is_trusted)
{
    Nest *nest = (Nest *)watcher;
    decide(nest);
    if (nest->format && is_trusted && !nest->lacks_room && S_ISREG(member->entry.info.mode))
        weigh_member(nest, member);
    nest->collector->lacks_room |= nest->lacks_room;
    scratch_truncate(&nest->chunks, 0);
    nest->start.length = 0;
    nest->format = NULL;
    nest->is_decided = watcher->sees_archive = FALSE;
}

static void free_nest(Watcher *watcher)
{
    Nest *nest = (Nest *)watcher;
    buffer_clear(&nest->start);
    scratch_clear(&nest->chunks);
    g_free(nest);
}

void nesting_watch(Collector *collector)
{
    Nest *nest = g_new(Nest, 1);
    *nest = (Nest){{take, end, free_nest, FALSE},
                   collector,
                   .chunks = SCRATCH_IN(collector->options->medium.cache_directory)};
    collector->watcher = &nest->watcher;
}
