#include "base/io.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/error.h"
#include "base/prefetch.h"

enum {
    PIECE_SIZE = 256 * 1024
};

G_STATIC_ASSERT(PREFETCH_AFTER % PIECE_SIZE == 0);

void io_close(Fd fd)
{
    int cause = errno;
    if (fd >= 0)
        close(fd);
    errno = cause;
}

gssize io_read_at(int fd, void *data, gsize length, guint64 offset)
{
    gsize done = 0;
    while (done < length) {
        gssize count = pread(fd, (char *)data + done, length - done, (off_t)(offset + done));
        if (count == 0)
            break;
        if (count > 0)
            done += (gsize)count;
        else if (errno != EINTR)
            return -1;
    }
    return (gssize)done;
}

gboolean io_write_at(int fd, const void *data, gsize length, guint64 offset)
{
    for (gsize done = 0; done < length;) {
        gssize count = pwrite(fd, (const char *)data + done, length - done, (off_t)(offset + done));
        if (count >= 0)
            done += (gsize)count;
        else if (errno != EINTR)
            return FALSE;
    }
    return TRUE;
}

gboolean io_write(int fd, const void *data, gsize length)
{
    for (gsize done = 0; done < length;) {
        gssize count = write(fd, (const char *)data + done, length - done);
        if (count >= 0)
            done += (gsize)count;
        else if (errno != EINTR)
            return FALSE;
    }
    return TRUE;
}

int io_open_scratch(const char *directory)
{
    const char *choices[] = {directory, g_getenv("TMPDIR"), "/var/tmp", "/tmp"};
    for (gsize i = 0; i < G_N_ELEMENTS(choices); i++) {
        if (!choices[i])
            continue;
        g_autofree char *path = g_build_filename(choices[i], ".ltffs-XXXXXX", NULL);
        int fd = g_mkstemp_full(path, O_RDWR | O_CLOEXEC, 0600);
        if (fd >= 0) {
            unlink(path);
            return fd;
        }
    }
    return -1;
}

gboolean io_read_pieces(int fd, guint64 size, PieceConsumer consume, void *context, GError **error)
{
    g_autofree guint8 *storage = g_malloc((gsize)MIN(size, PIECE_SIZE) + BUFFER_SLACK);
    g_autoptr(Prefetcher) prefetcher = NULL;
    gsize length = 0;
    for (guint64 offset = 0; offset < size; offset += length) {
        if (offset == PREFETCH_AFTER)
            prefetcher = prefetcher_start(fd, offset);
        const guint8 *piece = prefetcher ? prefetcher_take(prefetcher, &length) : NULL;
        if (!piece) { /* if the prefetcher has failed, this finds the cause */
            length = (gsize)MIN(size - offset, PIECE_SIZE);
            gssize count = io_read_at(fd, storage, length, offset);
            if (count < 0)
                return fail_errno(error, "cannot read the data");
            if ((gsize)count < length)
                return fail(error, ERROR_IO, "the data is shorter than it was");
        }
        if (!consume(piece ? piece : storage, (gsize)MIN(length, size - offset), context, error))
            return FALSE;
    }
    return TRUE;
}
