#include "read/reader.h"

#include "base/thread.h"

enum {
    MOST_IDLE_READERS = 12,
    PAGE = 4096,
};

void reader_free(gpointer data)
{
    Reader *reader = data;
    for (gsize i = 0; i < G_N_ELEMENTS(reader->media); i++)
        medium_free(reader->media[i]);
    decoder_clear(&reader->pipeline.decoder);
    buffer_clear(&reader->range.storage);
    g_free(reader);
}

Reader *reader_borrow(Volume *volume)
{
    GPtrArray *idle = volume->idle_readers;
    HOLD_LOCK(&volume->lock);
    return idle->len ? g_ptr_array_steal_index(idle, idle->len - 1) : g_new0(Reader, 1);
}

void reader_return(Volume *volume, Reader *reader)
{
    HOLD_LOCK(&volume->lock);
    if (volume->idle_readers->len < MOST_IDLE_READERS)
        g_ptr_array_add(volume->idle_readers, reader);
    else
        reader_free(reader);
}

Medium *reader_seek(Volume *volume, Reader *reader, guint reel, Position position, gsize bytes)
{
    if (!reader->media[reel])
        reader->media[reel] = medium_open_reader(volume->reels->pdata[reel]);
    Medium *medium = reader->media[reel];
    medium->position = position;
    medium->read_hint = MAX(bytes, 1);
    return medium;
}

static void put_in_range(Sink *sink, guint64 offset, const guint8 *data, gsize length)
{
    Range *range = (Range *)sink;
    guint64 end = MIN(offset + length, range->end);
    if (offset > range->next || end <= range->next)
        return;
    memcpy(range->data + (range->next - range->start), data + (range->next - offset),
           (gsize)(end - range->next));
    range->next = end;
}

void reader_aim(Reader *reader, guint64 start, guint64 end)
{
    Range *range = &reader->range;
    guint8 *space = buffer_reserve(&range->storage, (gsize)(end - start) + PAGE);
    /* The kernel copies a reply page by page, and much faster from whole pages. */
    *range =
        (Range){{.put = put_in_range}, start, start, end, space + -GPOINTER_TO_SIZE(space) % PAGE,
                range->storage};
}
