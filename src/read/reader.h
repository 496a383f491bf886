/*
 * A Reader is one thread's positions and buffers for reading a volume. Idle ones wait in a pool, so
 * that a read allocates nothing.
 */
#pragma once

#include "read/volume.h"

typedef struct {
    Medium *media[VOLUME_MAX_REELS];
    Decoder decoder;
    Medium *stand_in; /* if not NULL, it is read in place of every reel */
} Reader;

ReaderPool *reader_pool_new(void);
void reader_pool_free(ReaderPool *pool);

/* Takes an idle reader, or makes one. It is this thread's alone until it is returned. */
Reader *reader_borrow(Volume *volume);
void reader_return(Volume *volume, Reader *reader);

/* The reader's medium for a reel, at `position`, to read about `bytes` from. */
Medium *reader_seek(Volume *volume, Reader *reader, guint reel, Position position, gsize bytes);
