#include "image/stream.h"

#include <unistd.h>

#include "base/io.h"
#include "container/container.h"

enum {
    WRITE_BATCH = 256 * 1024
};

typedef struct {
    Medium medium;
    Frames frames;
    Buffer unwritten;
} Stream;

static gboolean stream_flush(Medium *medium, gboolean with_mark G_GNUC_UNUSED, GError **error)
{
    Buffer *unwritten = &((Stream *)medium)->unwritten;
    gboolean written = io_write(STDOUT_FILENO, unwritten->data, unwritten->length);
    unwritten->length = 0;
    return written || fail_errno(error, "cannot write to standard output");
}

static gboolean stream_write(Medium *medium, const Item *item, GError **error)
{
    Stream *stream = (Stream *)medium;
    stream->frames.container->write(&stream->frames, item, &stream->unwritten);
    return stream->unwritten.length < WRITE_BATCH || stream_flush(medium, FALSE, error);
}

static gboolean stream_close(Medium *medium, gboolean eject G_GNUC_UNUSED,
                             GError **error G_GNUC_UNUSED)
{
    Stream *stream = (Stream *)medium;
    frames_clear(&stream->frames);
    buffer_clear(&stream->unwritten);
    g_free(stream);
    return TRUE;
}

Medium *stream_open(const char *container_name, GError **error)
{
    static const MediumOps ops = {
        .write = stream_write, .flush = stream_flush, .close = stream_close};
    const Container *container = container_choose("", container_name, error);
    if (container && isatty(STDOUT_FILENO))
        fail(error, ERROR_USAGE, "an image is not for a terminal; redirect standard output");
    if (!container || isatty(STDOUT_FILENO))
        return NULL;
    Stream *stream = g_new0(Stream, 1);
    stream->medium = (Medium){.ops = &ops, .format = &container->format, .path = "standard output"};
    stream->frames.container = container;
    return &stream->medium;
}
