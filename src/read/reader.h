/* One thread's positions and buffers for reading a volume, and the pool that they wait in. */
#pragma once

#include "catalog/volume.h"

typedef struct {
    Medium *media[VOLUME_MAX_REELS];
    Decoder decoder;
} Reader;

Reader *reader_borrow(Volume *volume);
void reader_return(Volume *volume, Reader *reader);
void reader_free(Reader *reader);

/* The reader's medium for a reel, at `position`, to read about `bytes` from. */
Medium *reader_seek(Volume *volume, Reader *reader, guint reel, Position position, gsize bytes);
