/*
 * A moving view of an image file, through which containers read, so that a block costs no system
 * call. It uses pread() and not a mapping, which would turn an I/O error into SIGBUS.
 */
#pragma once

#include "base/buffer.h"
#include "base/byte_order.h"
#include "base/pieces.h"
#include "medium/medium.h"

typedef struct {
    int fd;
    const guint8 *data; /* in `storage`, or in the prefetcher's memory */
    guint64 start;
    gsize length;
    gsize wanted;    /* how much more the user expects to read; 0 for "a lot" */
    guint64 run;     /* bytes read in sequence */
    gboolean at_end; /* the view reaches the end of the file */
    int error;       /* errno of a failed read, until the user clears it */
    Buffer storage;
    Prefetcher *prefetcher;
} Window;

/* Forgets what has been read, since the file may have changed. */
void window_reset(Window *window, gsize wanted);
void window_clear(Window *window);

const guint8 *window_load(Window *window, guint64 offset, gsize length);

/* The bytes at `offset`, valid until the next call. NULL if the file ends first or fails. */
static inline const guint8 *window_peek(Window *window, guint64 offset, gsize length)
{
    if (G_LIKELY(offset >= window->start && offset + length <= window->start + window->length))
        return window->data + (offset - window->start);
    return window_load(window, offset, length);
}

/* As window_peek(), but takes fewer than `*length` bytes at the end of the file. */
const guint8 *window_peek_some(Window *window, guint64 offset, gsize *length);

/* The item for a frame at `offset` that could not be peeked: the end, or a cut. */
Item window_end_item(Window *window, guint64 offset);

static inline void append_le16(Buffer *out, gsize value)
{
    guint16 word = GUINT16_TO_LE((guint16)value);
    buffer_append(out, &word, sizeof word);
}
