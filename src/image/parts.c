#include "image/parts.h"

#define ZLIB_CONST
#include <bzlib.h>
#include <errno.h>
#include <zlib.h>

enum {
    GZIP_WINDOW = MAX_WBITS + 16, /* the 16 asks for gzip's header and checksum */
    DOS_END_OF_FILE = 0x1a,
};

typedef enum {
    STEP_GOES_ON,
    STEP_ENDED,
    STEP_DAMAGED,
    STEP_NO_MEMORY,
} Step;

typedef struct {
    Window window;
    guint64 offset;
    gboolean is_gzip;
    const char *magic;
    gboolean salvages;
    gboolean in_part;
    gboolean is_lost; /* the last part broke off, so `offset` is not where one starts */
    const char *fault;
    z_stream gzip;
    bz_stream bzip2;
} Parts;

/* Each length is what there is on entry, and what was used on return. */
static Step step(Parts *parts, const guint8 *in, gsize *in_length, guint8 *out, gsize *out_length)
{
    if (parts->is_gzip) {
        z_stream *stream = &parts->gzip;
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
    bz_stream *stream = &parts->bzip2;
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

/* The library is given the right magic, so that a part in which only that is spoiled comes out. */
static Step begin_part(Parts *parts)
{
    guint8 unused;
    gsize length = strlen(parts->magic), room = sizeof unused;
    parts->in_part = parts->is_gzip ? inflateInit2(&parts->gzip, GZIP_WINDOW) == Z_OK
                                    : BZ2_bzDecompressInit(&parts->bzip2, 0, 0) == BZ_OK;
    parts->offset += length;
    return parts->in_part ? step(parts, (const guint8 *)parts->magic, &length, &unused, &room)
                          : STEP_NO_MEMORY;
}

static void end_part(Parts *parts)
{
    if (parts->in_part && parts->is_gzip)
        inflateEnd(&parts->gzip);
    else if (parts->in_part)
        BZ2_bzDecompressEnd(&parts->bzip2);
    parts->in_part = FALSE;
}

static void note_fault(Parts *parts, const char *fault)
{
    parts->fault = parts->fault ? parts->fault : fault;
}

static gboolean has_magic_at(Parts *parts, guint64 offset)
{
    const guint8 *bytes = window_peek(&parts->window, offset, strlen(parts->magic));
    return bytes && memcmp(bytes, parts->magic, strlen(parts->magic)) == 0;
}

/* What a tape, a diskette or a file transfer leaves after a file. */
static gboolean is_padding(guint8 byte)
{
    return byte == 0 || byte == DOS_END_OF_FILE || byte == '\r' || byte == '\n';
}

/* Moves to where the next part should start, if there is one to read. */
static gboolean find_part(Parts *parts)
{
    const guint8 *byte;
    guint64 at = parts->offset;
    if (parts->fault && !parts->salvages)
        return FALSE;
    while ((byte = window_peek(&parts->window, at, 1)) &&
           (parts->is_lost ? !has_magic_at(parts, at) : is_padding(*byte)))
        at++;
    if (!byte || parts->window.error)
        return FALSE;
    gboolean is_found = has_magic_at(parts, at);
    if (!is_found || at != parts->offset)
        note_fault(parts, "is damaged, or has other data after it");
    parts->offset = is_found ? at : parts->offset;
    return !parts->fault || parts->salvages;
}

static Step go_on(Parts *parts, guint8 *data, gsize *size)
{
    Window *window = &parts->window;
    const guint8 *in = window_peek(window, parts->offset, 1);
    gsize length = in ? (gsize)(window->start + window->length - parts->offset) : 0;
    Step result = step(parts, in, &length, data, size);
    parts->offset += length;
    if (result != STEP_GOES_ON || in || *size)
        return result;
    note_fault(parts, "is cut short");
    return STEP_DAMAGED;
}

static gssize read_parts(void *context, guint8 *data, gsize size, GError **error)
{
    Parts *parts = context;
    gsize count = 0;
    Step result = STEP_GOES_ON;
    while (!count && result != STEP_NO_MEMORY && !parts->window.error &&
           (parts->in_part || find_part(parts))) {
        count = parts->in_part ? size : 0;
        result = parts->in_part ? go_on(parts, data, &count) : begin_part(parts);
        parts->is_lost = result == STEP_DAMAGED;
        if (parts->is_lost)
            note_fault(parts, "is damaged");
        if (result != STEP_GOES_ON)
            end_part(parts);
    }
    errno = result == STEP_NO_MEMORY ? ENOMEM : parts->window.error;
    if (!errno)
        return (gssize)count;
    fail_errno(error, "cannot read it");
    return -1;
}

int parts_expand(SpoolBudget *budget, int fd, Wrapping wrapping, const char **fault, GError **error)
{
    Parts parts = {.window.fd = fd,
                   .is_gzip = wrapping == WRAPPING_GZIP,
                   .magic = wrapping_magic(wrapping),
                   .salvages = budget->options->salvages};
    int expanded = spool_fill(budget, 0, read_parts, &parts, error);
    end_part(&parts);
    window_clear(&parts.window);
    *fault = parts.fault;
    return expanded;
}
