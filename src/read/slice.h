/*
 * Decodes a range of a recorded file from the nearest checkpoint before it. This is the whole of an
 * ordinary read; read.c decides what must be checked before or after.
 */
#pragma once

#include "read/reader.h"

typedef struct {
    const guint8 *data;
    gsize length;
    gboolean before_damage; /* the next byte cannot be read, though the file has not ended */
    Reader *reader;         /* owns `data` */
} Slice;

/* Is shown each block that has just been decoded, from `start` on in the decoder's output. */
typedef struct {
    void (*decoded)(void *context, Position position, const Medium *medium, const Item *item,
                    const Decoder *decoder, gsize start, const char *fault);
    void *context;
} BlockObserver;

/*
 * Points the slice, which has a reader, at the bytes from `start` to `end`. `observer` may be NULL.
 */
gboolean slice_decode(Volume *volume, const Entry *entry, guint64 start, guint64 end,
                      const BlockObserver *observer, Slice *slice, GError **error);
