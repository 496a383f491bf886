#include "compress/part.h"

#define ZLIB_CONST
#include <bzlib.h>
#include <lzma.h>
#include <string.h>
#include <zlib.h>

#include "compress/lzw.h"

enum {
    GZIP_WINDOW = MAX_WBITS + 16,       /* the 16 asks for gzip's header and checksum */
    MOST_XZ_MEMORY = 256 * 1024 * 1024, /* xz -9 needs a quarter of that */
};

static const struct {
    const char *name;
    const char *magic;
} kinds[] = {
    [COMPRESSION_GZIP] = {"gzip", "\x1f\x8b\x08"},
    [COMPRESSION_BZIP2] = {"bzip2", "BZh"},
    [COMPRESSION_XZ] = {"xz", "\xfd\x37zXZ"},
    [COMPRESSION_COMPRESS] = {"compress", "\x1f\x9d"},
};

struct CompressedPart {
    Compression compression;
    union {
        z_stream gzip;
        bz_stream bzip2;
        lzma_stream xz;
        Lzw *lzw;
    };
};

Compression compression_of(const guint8 *start, gsize length)
{
    for (gsize i = COMPRESSION_GZIP; i < G_N_ELEMENTS(kinds); i++) {
        gsize count = strlen(kinds[i].magic);
        if (length >= count && memcmp(start, kinds[i].magic, count) == 0)
            return (Compression)i;
    }
    return COMPRESSION_NONE;
}

const char *compression_name(Compression compression)
{
    return kinds[compression].name;
}

const char *compression_magic(Compression compression)
{
    return kinds[compression].magic;
}

static PartStep step_gzip(z_stream *stream, const guint8 *in, gsize *in_length, guint8 *out,
                          gsize *out_length)
{
    stream->next_in = in;
    stream->avail_in = (uInt)*in_length;
    stream->next_out = out;
    stream->avail_out = (uInt)*out_length;
    int status = inflate(stream, Z_NO_FLUSH);
    *in_length -= stream->avail_in;
    *out_length -= stream->avail_out;
    return status == Z_OK || status == Z_BUF_ERROR ? STEP_GOES_ON
           : status == Z_STREAM_END                ? STEP_ENDED
           : status == Z_MEM_ERROR                 ? STEP_NO_MEMORY
                                                   : STEP_DAMAGED;
}

static PartStep step_bzip2(bz_stream *stream, const guint8 *in, gsize *in_length, guint8 *out,
                           gsize *out_length)
{
    stream->next_in = (char *)in;
    stream->avail_in = (unsigned)*in_length;
    stream->next_out = (char *)out;
    stream->avail_out = (unsigned)*out_length;
    int status = BZ2_bzDecompress(stream);
    *in_length -= stream->avail_in;
    *out_length -= stream->avail_out;
    return status == BZ_OK           ? STEP_GOES_ON
           : status == BZ_STREAM_END ? STEP_ENDED
           : status == BZ_MEM_ERROR  ? STEP_NO_MEMORY
                                     : STEP_DAMAGED;
}

static PartStep step_xz(lzma_stream *stream, const guint8 *in, gsize *in_length, guint8 *out,
                        gsize *out_length)
{
    stream->next_in = in;
    stream->avail_in = *in_length;
    stream->next_out = out;
    stream->avail_out = *out_length;
    lzma_ret status = lzma_code(stream, LZMA_RUN);
    *in_length -= stream->avail_in;
    *out_length -= stream->avail_out;
    return status == LZMA_OK || status == LZMA_BUF_ERROR               ? STEP_GOES_ON
           : status == LZMA_STREAM_END                                 ? STEP_ENDED
           : status == LZMA_MEM_ERROR || status == LZMA_MEMLIMIT_ERROR ? STEP_NO_MEMORY
                                                                       : STEP_DAMAGED;
}

PartStep part_step(CompressedPart *part, const guint8 *in, gsize *in_length, guint8 *out,
                   gsize *out_length)
{
    switch (part->compression) {
    case COMPRESSION_GZIP:
        return step_gzip(&part->gzip, in, in_length, out, out_length);
    case COMPRESSION_BZIP2:
        return step_bzip2(&part->bzip2, in, in_length, out, out_length);
    case COMPRESSION_XZ:
        return step_xz(&part->xz, in, in_length, out, out_length);
    default:
        return lzw_step(part->lzw, in, in_length, out, out_length) ? STEP_GOES_ON : STEP_DAMAGED;
    }
}

static gboolean start_library(CompressedPart *part)
{
    switch (part->compression) {
    case COMPRESSION_GZIP:
        return inflateInit2(&part->gzip, GZIP_WINDOW) == Z_OK;
    case COMPRESSION_BZIP2:
        return BZ2_bzDecompressInit(&part->bzip2, 0, 0) == BZ_OK;
    default:
        return lzma_stream_decoder(&part->xz, MOST_XZ_MEMORY, 0) == LZMA_OK;
    }
}

/* The library is given the right magic, so that a part in which only that is spoiled comes out. */
CompressedPart *part_begin(Compression compression)
{
    CompressedPart *part = g_new0(CompressedPart, 1);
    const char *magic = compression_magic(part->compression = compression);
    guint8 unused;
    gsize length = strlen(magic), room = sizeof unused;
    if (compression == COMPRESSION_COMPRESS)
        part->lzw = lzw_new();
    else if (!start_library(part) ||
             part_step(part, (const guint8 *)magic, &length, &unused, &room) != STEP_GOES_ON)
        g_clear_pointer(&part, part_free);
    return part;
}

void part_free(CompressedPart *part)
{
    if (!part)
        return;
    if (part->compression == COMPRESSION_GZIP)
        inflateEnd(&part->gzip);
    else if (part->compression == COMPRESSION_BZIP2)
        BZ2_bzDecompressEnd(&part->bzip2);
    else if (part->compression == COMPRESSION_XZ)
        lzma_end(&part->xz);
    else
        g_free(part->lzw);
    g_free(part);
}
