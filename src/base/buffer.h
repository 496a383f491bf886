/*
 * A growing run of bytes, used wherever blocks and records are built. Unlike GByteArray it can be
 * filled in place. BUFFER_SLACK spare bytes always follow the data, so that vector code may
 * overrun.
 */
#pragma once

#include <glib.h>
#include <string.h>

/* Vector code may write this far past the bytes that it was asked for. */
#define BUFFER_SLACK 128

typedef struct {
    guint8 *data;
    gsize length;
    gsize capacity;
} Buffer;

void buffer_grow(Buffer *buffer, gsize needed);

/* Space for `extra` bytes and the slack, after the present length. */
static inline guint8 *buffer_reserve(Buffer *buffer, gsize extra)
{
    gsize needed = buffer->length + extra + BUFFER_SLACK;
    if (G_UNLIKELY(needed > buffer->capacity || !buffer->data))
        buffer_grow(buffer, needed);
    return buffer->data + buffer->length;
}

static inline void buffer_append(Buffer *buffer, const void *data, gsize length)
{
    if (length)
        memcpy(buffer_reserve(buffer, length), data, length);
    buffer->length += length;
}

static inline void buffer_fill(Buffer *buffer, guint8 byte, gsize count)
{
    memset(buffer_reserve(buffer, count), byte, count);
    buffer->length += count;
}

/* Removes the first `count` bytes. */
static inline void buffer_consume(Buffer *buffer, gsize count)
{
    buffer->length -= count;
    if (count && buffer->length)
        memmove(buffer->data, buffer->data + count, buffer->length);
}

static inline gboolean bytes_are_zero(const guint8 *data, gsize length)
{
    return !length || (!data[0] && memcmp(data, data + 1, length - 1) == 0);
}

static inline void buffer_clear(Buffer *buffer)
{
    g_free(buffer->data);
    *buffer = (Buffer){0};
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Buffer, buffer_clear)
