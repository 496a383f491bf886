#include "image/parts.h"

#include <errno.h>

#include "compress/part.h"

enum {
    DOS_END_OF_FILE = 0x1a,
};

typedef struct {
    Window window;
    guint64 offset;
    Compression compression;
    const char *magic;
    gboolean salvages;
    CompressedPart *part; /* the present one, or NULL */
    gboolean is_lost;     /* the last part broke off, so `offset` is not where one starts */
    const char *fault;
} Parts;

static PartStep begin_part(Parts *parts)
{
    parts->offset += strlen(parts->magic);
    parts->part = part_begin(parts->compression);
    return parts->part ? STEP_GOES_ON : STEP_NO_MEMORY;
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

static PartStep go_on(Parts *parts, guint8 *data, gsize *size)
{
    Window *window = &parts->window;
    const guint8 *in = window_peek(window, parts->offset, 1);
    gsize length = in ? (gsize)(window->start + window->length - parts->offset) : 0;
    PartStep result = part_step(parts->part, in, &length, data, size);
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
    PartStep result = STEP_GOES_ON;
    while (!count && result != STEP_NO_MEMORY && !parts->window.error &&
           (parts->part || find_part(parts))) {
        count = parts->part ? size : 0;
        result = parts->part ? go_on(parts, data, &count) : begin_part(parts);
        parts->is_lost = result == STEP_DAMAGED;
        if (parts->is_lost)
            note_fault(parts, "is damaged");
        if (result != STEP_GOES_ON)
            g_clear_pointer(&parts->part, part_free);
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
                   .compression = wrapping == WRAPPING_GZIP ? COMPRESSION_GZIP : COMPRESSION_BZIP2,
                   .magic = wrapping_magic(wrapping),
                   .salvages = budget->options->salvages};
    int expanded = spool_fill(budget, 0, read_parts, &parts, error);
    part_free(parts.part);
    window_clear(&parts.window);
    *fault = parts.fault;
    return expanded;
}
