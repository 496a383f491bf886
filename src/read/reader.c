#include "read/reader.h"

#include "base/thread.h"

enum {
    MOST_IDLE_READERS = 12
};

void reader_free(Reader *reader)
{
    for (gsize i = 0; i < G_N_ELEMENTS(reader->media); i++)
        medium_free(reader->media[i]);
    decoder_clear(&reader->decoder);
    g_free(reader);
}

Reader *reader_borrow(Volume *volume)
{
    GPtrArray *idle = volume->idle_readers;
    HOLD_LOCK(&volume->reading);
    return idle->len ? g_ptr_array_steal_index(idle, idle->len - 1) : g_new0(Reader, 1);
}

void reader_return(Volume *volume, Reader *reader)
{
    HOLD_LOCK(&volume->reading);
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
