#include "read/member_slice.h"

#include "base/io.h"

enum {
    LARGEST_WINDOW = 256 * 1024
};

/* Its positions are the numbers of chunks. */
typedef struct {
    Medium medium;
    Volume *volume;
    const Member *member;
    Slice window; /* of the archive */
    guint64 window_start;
    Buffer patch;
    GError *error;
} ChunkMedium;

static const Run *runs_of(const ChunkMedium *chunks)
{
    return &g_array_index(chunks->volume->catalog.members->runs, Run, chunks->member->first_run);
}

/* NULL after the last chunk. */
static const Run *find_run(const ChunkMedium *chunks, Position chunk)
{
    guint low = 0, high = chunks->member->run_count;
    while (low < high) {
        guint middle = low + (high - low) / 2;
        const Run *run = runs_of(chunks) + middle;
        if (chunk < run->first_chunk)
            high = middle;
        else if (chunk - run->first_chunk >= run->count)
            low = middle + 1;
        else
            return run;
    }
    return NULL;
}

static const guint8 *fetch_patch(ChunkMedium *chunks, guint64 offset, gsize length)
{
    guint8 *data = buffer_reserve(&chunks->patch, length);
    if (scratch_read(&chunks->volume->catalog.members->patches, data, length, offset))
        return data;
    fail_errno(&chunks->error, "cannot read a rebuilt block from its temporary file");
    return NULL;
}

static const guint8 *fetch(ChunkMedium *chunks, guint64 offset, gsize length)
{
    if (offset == IN_HOLE)
        return member_zeros();
    if (offset & IN_PATCHES)
        return fetch_patch(chunks, offset - IN_PATCHES, length);
    if (offset >= chunks->window_start &&
        offset + length <= chunks->window_start + chunks->window.length)
        return chunks->window.data + (offset - chunks->window_start);
    const Archive *archive = chunks->member->archive;
    const Run *last = runs_of(chunks) + chunks->member->run_count - 1;
    guint64 member_end = last->offset + (guint64)(last->count - 1) * last->stride + last->length;
    guint64 end = offset + MIN(chunks->medium.read_hint, LARGEST_WINDOW);
    end = MAX(MIN(end, MIN(member_end, archive->size)), offset + length);
    Entry whole = *archive->file;
    whole.decoding = archive->decoding;
    whole.index = archive->index;
    chunks->window_start = offset;
    return slice_decode(chunks->volume, &whole, offset, end, NULL, &chunks->window, &chunks->error)
               ? chunks->window.data
               : NULL;
}

static void read_chunk(Medium *medium, Item *item)
{
    ChunkMedium *chunks = (ChunkMedium *)medium;
    const Run *run = find_run(chunks, medium->position);
    *item = (Item){.kind = ITEM_MARK};
    if (!run)
        return;
    guint64 offset = run->offset + (medium->position++ - run->first_chunk) * run->stride;
    const guint8 *data = fetch(chunks, offset, run->length);
    *item = data ? (Item){ITEM_BLOCK, data, run->length, NULL} : (Item){.kind = ITEM_FAILED};
    medium->read_hint -= MIN(medium->read_hint, run->length);
    medium->read_hint += medium->read_hint ? 0 : LARGEST_WINDOW / 8;
}

gboolean member_slice_decode(Volume *volume, const Member *member, guint64 start, guint64 end,
                             Slice *slice, GError **error)
{
    static const MediumOps ops = {.read = read_chunk};
    ChunkMedium chunks = {.medium.ops = &ops,
                          .volume = volume,
                          .member = member,
                          .window.reader = reader_borrow(volume)};
    g_autoptr(GError) failure = NULL;
    slice->reader->stand_in = &chunks.medium;
    gboolean decoded = slice_decode(volume, &member->entry, start, end, NULL, slice, &failure);
    slice->reader->stand_in = NULL;
    reader_return(volume, chunks.window.reader);
    buffer_clear(&chunks.patch);
    if (chunks.error || !decoded)
        g_propagate_error(error, chunks.error ? chunks.error : g_steal_pointer(&failure));
    return decoded && !chunks.error;
}
