#include "read/slice.h"

#include "read/expanded.h"

enum {
    LARGEST_WINDOW = 256 * 1024
};

/* A file, and one way to decode it. An archive has a way of its own, whatever the view. */
typedef struct {
    const Entry *entry;
    const Decoding *decoding;
    Index *index;
} Source;

/* Gives a source's blocks in order. For a member, a position is the number of a chunk. */
typedef struct {
    Volume *volume;
    const Entry *entry;
    Reader *reader;
    Checkpoint place;
    gsize wanted; /* about how many bytes will be read */
    const Section *section;
    Medium *medium;
    Reader *window; /* on a member's archive */
} Blocks;

static gboolean decode(Volume *volume, Source source, Reader *reader, guint64 until,
                       GError **error);

static void next_on_tape(Blocks *blocks, Item *item)
{
    while (TRUE) {
        if (!blocks->medium)
            blocks->medium = reader_seek(blocks->volume, blocks->reader, blocks->section->reel,
                                         blocks->place.position, blocks->wanted);
        medium_read(blocks->medium, item);
        if ((item->kind != ITEM_MARK && item->kind != ITEM_END) || !blocks->section->next)
            return;
        blocks->section = blocks->section->next;
        blocks->place = (Checkpoint){.position = blocks->section->data};
        blocks->medium = NULL;
    }
}

static int compare_with_run(const void *chunk, const void *element)
{
    const Run *run = element;
    Position number = *(const Position *)chunk;
    return number < run->first_chunk ? -1 : number - run->first_chunk >= run->count;
}

/* Reads the archive's own file. It may fail after `needed`, which is no loss to the caller. */
static gboolean fill_from_file(Blocks *blocks, guint64 start, guint64 needed, guint64 end,
                               GError **error)
{
    const Archive *archive = entry_as_member(blocks->entry)->archive;
    Source parent = {archive->file, &archive->decoding, archive->index};
    g_autoptr(GError) failure = NULL;
    reader_aim(blocks->window, start, end);
    if (decode(blocks->volume, parent, blocks->window, end, &failure) ||
        blocks->window->range.next >= needed)
        return TRUE;
    g_propagate_error(error, g_steal_pointer(&failure));
    return FALSE;
}

static const guint8 *fetch_compressed(void *context, guint64 start, guint64 end, GError **error)
{
    Blocks *blocks = context;
    return fill_from_file(blocks, start, end, end, error) ? blocks->window->range.data : NULL;
}

static gboolean fill_from_expanded(Blocks *blocks, guint64 start, guint64 end, GError **error)
{
    Range *window = &blocks->window->range;
    guint64 place;
    if (!expanded_find(blocks->volume, entry_as_member(blocks->entry)->archive, fetch_compressed,
                       blocks, &place, error))
        return FALSE;
    reader_aim(blocks->window, start, end);
    window->next = end;
    return scratch_read(&blocks->volume->expanded, window->data, (gsize)(end - start),
                        place + start) ||
           fail_errno(error, "cannot read an expanded archive from its temporary file");
}

/* `end` is where the member's chunks end in the archive. */
static const guint8 *fetch(Blocks *blocks, guint64 offset, gsize length, guint64 end,
                           GError **error)
{
    const Archive *archive = entry_as_member(blocks->entry)->archive;
    const Range *window = &blocks->window->range;
    if (offset == IN_HOLE)
        return member_zeros();
    if (offset & IN_PATCHES) {
        reader_aim(blocks->window, 0, length);
        if (scratch_read(&blocks->volume->catalog.members->patches, window->data, length,
                         offset - IN_PATCHES))
            return window->data;
        fail_errno(error, "cannot read a rebuilt block from its temporary file");
        return NULL;
    }
    if (offset < window->start || offset + length > window->next) {
        gsize size = CLAMP(blocks->wanted, LARGEST_WINDOW / 8, LARGEST_WINDOW);
        end = MAX(MIN(MIN(offset + size, end), archive->size), offset + length);
        blocks->wanted -= MIN(blocks->wanted, size);
        if (archive->compression ? !fill_from_expanded(blocks, offset, end, error)
                                 : !fill_from_file(blocks, offset, offset + length, end, error))
            return NULL;
    }
    return window->data + (offset - window->start);
}

static gboolean next_chunk(Blocks *blocks, Item *item, GError **error)
{
    const Member *member = entry_as_member(blocks->entry);
    const Run *runs = &g_array_index(blocks->volume->catalog.members->runs, Run, member->first_run);
    Position chunk = blocks->place.position++;
    const Run *run = bsearch(&chunk, runs, member->run_count, sizeof *runs, compare_with_run);
    *item = (Item){.kind = ITEM_MARK};
    if (!run)
        return TRUE;
    const Run *last = runs + member->run_count - 1;
    guint64 offset = run->offset + (chunk - run->first_chunk) * run->stride;
    guint64 end = last->offset + (guint64)(last->count - 1) * last->stride + last->length;
    *item = (Item){ITEM_BLOCK, fetch(blocks, offset, run->length, end, error), run->length, NULL};
    return item->data != NULL;
}

static gboolean pump(Blocks *blocks, guint64 until, GError **error)
{
    Pipeline *pipeline = &blocks->reader->pipeline;
    const char *fault = NULL;
    for (gboolean has_ended = FALSE; blocks->reader->range.next < until; blocks->place.block++) {
        Item item;
        if (has_ended || (fault && !pipeline->reading.decoding.salvage))
            return volume_fail_at_block(blocks->volume, blocks->entry, blocks->place.block, fault,
                                        error);
        if (!blocks->window)
            next_on_tape(blocks, &item);
        else if (!next_chunk(blocks, &item, error))
            return FALSE;
        has_ended = !item_is_data(&item);
        fault = has_ended ? item.fault : pipeline_feed(pipeline, &blocks->place, &item);
        if (has_ended && item.kind != ITEM_FAILED)
            pipeline_finish(pipeline);
    }
    return TRUE;
}

static gboolean decode(Volume *volume, Source source, Reader *reader, guint64 until, GError **error)
{
    const Section *first = &source.entry->section;
    Blocks blocks = {volume, source.entry, reader, {.position = first->data}, .section = first};
    index_find(source.index, reader->range.next, &blocks.place);
    for (guint32 i = 0; i < blocks.place.section; i++)
        blocks.section = blocks.section->next;
    blocks.wanted = (gsize)(until - MIN(until, blocks.place.offset));
    blocks.wanted += blocks.wanted / (source.decoding->output == OUTPUT_BYTES ? 128 : 8) + 2048;
    /* The check has settled the size, and so how much a lost last block comes to. */
    guint64 limit = source.decoding->lost_length ? source.entry->info.size : SIZE_UNLIMITED;
    pipeline_start(&reader->pipeline, &(Reading){*source.decoding, limit}, &blocks.place);
    reader->pipeline.sink = &reader->range.sink;
    if (source.entry->is_member)
        reader_aim(blocks.window = reader_borrow(volume), 0, 0);
    gboolean decoded = pump(&blocks, until, error);
    if (blocks.window)
        reader_return(volume, blocks.window);
    return decoded;
}

gboolean slice_decode(Volume *volume, const Entry *entry, Reader *reader, guint64 until,
                      GError **error)
{
    return reader->range.next >= until ||
           decode(volume, (Source){entry, &entry->decoding, entry->index}, reader, until, error);
}
