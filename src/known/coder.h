/*
 * Writes numbers, texts and bytes to a stream, or reads them back, by the same calls. A number
 * takes seven bits a byte. After a failure, all that is read is zeros.
 */
#pragma once

#include "base/buffer.h"
#include "base/io.h"
#include "base/pieces.h"

typedef struct {
    gboolean reads;
    gboolean has_failed;
    Buffer buffer;

    /* For writing: */
    PieceConsumer consume;
    void *context;

    /* For reading: */
    Region rest; /* what follows the buffer */
    gsize at;    /* in the buffer */
    GStringChunk *texts;
} Coder;

void coder_clear(Coder *coder);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Coder, coder_clear)

/* Whether all went well, and the stream has been written or read to its end. */
gboolean coder_finish(Coder *coder);

static inline gboolean coder_require(Coder *coder, gboolean condition)
{
    coder->has_failed |= !condition;
    return !coder->has_failed;
}

static inline guint64 coder_left(const Coder *coder)
{
    return coder->rest.length + coder->buffer.length - coder->at;
}

void coder_put(Coder *coder, guint64 number);
guint64 coder_take(Coder *coder);
void coder_bytes(Coder *coder, void *data, gsize length);

/* Returns the text, which may be NULL. One that was read is valid until the next call. */
const char *coder_text(Coder *coder, const char *text);

/* These use a variable `coder`. Writing changes no field, since other threads may be reading it. */
#define CODE(field, mask)                                                                          \
    (coder->reads ? (void)((field) = coder_take(coder) & (mask)) : coder_put(coder, field))
#define CODE_FLAG(field)                                                                           \
    (coder->reads ? (void)((field) = coder_take(coder) != 0) : coder_put(coder, (field) != 0))
#define CODE_TEXT(field)                                                                           \
    (coder->reads ? (void)((field) = coder_keep_text(coder)) : (void)coder_text(coder, field))

/* Reads a text into `texts`. */
char *coder_keep_text(Coder *coder);
