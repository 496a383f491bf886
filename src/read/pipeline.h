/*
 * The one way from blocks to bytes. The check, a read at any offset, extraction and the parsers of
 * archives all feed their blocks to a Pipeline, which decodes them and hands the bytes to a Sink.
 */
#pragma once

#include "base/checksum.h"
#include "catalog/index.h"
#include "catalog/view.h"

typedef struct Sink Sink;
struct Sink {
    /* Takes a file's bytes in order. They are final, and BUFFER_SLACK readable ones follow. */
    void (*put)(Sink *sink, guint64 offset, const guint8 *data, gsize length);
    void (*free)(Sink *sink); /* for one that a Receiver has opened */
    gboolean is_spare;        /* its bytes are needed only if the file turns out not to be text */
};

typedef struct {
    Reading reading;
    Decoder decoder;
    guint64 offset;    /* of the next byte to hand on; those past the reading's limit count too */
    guint64 zeros_due; /* for lost blocks; the last may be short, so they wait for what follows */
    gboolean was_full; /* the block before those */

    /* pipeline_start() clears these, and its caller may set them: */
    Sink *sink;
    Checksum *checksum; /* gets the same bytes */
    Index **index;      /* gets a checkpoint each `spacing` bytes */
    guint32 spacing;
} Pipeline;

/* Starts at a checkpoint, or at the file's start for NULL. The pipeline may be zeroed or used. */
void pipeline_start(Pipeline *pipeline, const Reading *reading, const Checkpoint *from);

/*
 * Takes a block, or a bad one in its place, and returns its fault or NULL. `place` says where it
 * lies, for the index; its offset and state are not used.
 */
const char *pipeline_feed(Pipeline *pipeline, const Checkpoint *place, const Item *item);

/* After the last block. Returns a fault if a record is unfinished. */
const char *pipeline_finish(Pipeline *pipeline);

/* Whether the decoding leaves the item out. */
static inline gboolean pipeline_is_noise(const Decoding *decoding, const Item *item)
{
    return decoding->noise && item_is_short(item) && (item->fault || decoding->noise == NOISE_ALL);
}
