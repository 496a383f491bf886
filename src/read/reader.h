/*
 * A Reader is one thread's positions and buffers for reading a volume. Idle ones wait in a pool, so
 * that a read allocates nothing.
 */
#pragma once

#include "read/pipeline.h"
#include "read/volume.h"

/* A sink that keeps a file's bytes from `start` up to `end`. It has come as far as `next`. */
typedef struct {
    Sink sink;
    guint64 start, next, end;
    guint8 *data;
    Buffer storage;
} Range;

typedef struct {
    Medium *media[VOLUME_MAX_REELS];
    Pipeline pipeline;
    Range range;
} Reader;

void reader_free(gpointer data);

/* Takes an idle reader, or makes one. It is this thread's alone until it is returned. */
Reader *reader_borrow(Volume *volume);
void reader_return(Volume *volume, Reader *reader);

/* The reader's medium for a reel, at `position`, to read about `bytes` from. */
Medium *reader_seek(Volume *volume, Reader *reader, guint reel, Position position, gsize bytes);

/* Empties the reader's range, and makes room for these bytes. */
void reader_aim(Reader *reader, guint64 start, guint64 end);
