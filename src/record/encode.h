/*
 * Turns the bytes of a new file into blocks, in the record format that its dialect has chosen. The
 * commit feeds it. It does no I/O, and decode.c must give back exactly what went in.
 */
#pragma once

#include "medium/medium.h"
#include "record/codepage.h"

typedef enum {
    SPLIT_CHUNKS, /* as many bytes a record as fit */
    SPLIT_LINES,  /* a record a line, without its newline */
    SPLIT_NONE,   /* the whole file is one record */
} Split;

typedef struct {
    char format; /* F, D, S, V or U, as in HDR2 */
    Split split;
    guint32 block_length;
    guint32 record_length;    /* as in HDR2 */
    gboolean blocked;         /* V: several records to a block */
    gboolean spanned;         /* V: a record may run on into the next block */
    guint8 fill;              /* F: completes the last chunk, or every line */
    const Codepage *codepage; /* of lines, or NULL to leave them as they are */
    TextForm form;            /* that those lose, for the labels to keep */
    gboolean leaves_short;    /* D and S: a block is filled only as far as noise would reach */
    gboolean avoids_noise;    /* no block is shorter than MEDIUM_SHORTEST_BLOCK */
    guint64 size;             /* of the file, if it avoids noise */
} Encoding;

typedef gboolean (*BlockSink)(const guint8 *block, gsize length, void *context, GError **error);

typedef struct {
    const Encoding *encoding;
    BlockSink sink;
    void *context;
    Buffer block;
    Buffer record;      /* the start of a record whose end has not been fed yet */
    guint64 fed;        /* F and U chunks: bytes so far */
    gboolean continued; /* a segment of that record is out already */
    Transcoder transcoder;
    Buffer transcoded;
} Encoder;

void encoder_init(Encoder *encoder, const Encoding *encoding, BlockSink sink, void *context);
void encoder_clear(Encoder *encoder);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Encoder, encoder_clear)

/*
 * Fails if the sink does, or if the encoding cannot hold the data: see text_profile.h.
 * Lines must be followed by BUFFER_SLACK readable bytes.
 */
gboolean encoder_feed(Encoder *encoder, const guint8 *data, gsize length, GError **error);
gboolean encoder_finish(Encoder *encoder, GError **error);

/* How many bytes of a file a block takes with SPLIT_CHUNKS. */
gsize encoding_chunk_payload(const Encoding *encoding);
