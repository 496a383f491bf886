#include "base/io.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/buffer.h"

enum {
    PAGE = 4096
};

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

gboolean io_write_sparse(int fd, const void *data, gsize length)
{
    if (!length)
        return TRUE;
    const guint8 *bytes = data;
    off_t start = lseek(fd, 0, SEEK_CUR);
    gsize unwritten = 0;
    for (gsize at = 0, count; start >= 0 && at < length; at += count) {
        count = MIN(length - at, PAGE - (gsize)(((guint64)start + at) % PAGE));
        if (!bytes_are_zero(bytes + at, count))
            continue;
        if (!io_write_at(fd, bytes + unwritten, at - unwritten, (guint64)start + unwritten))
            return FALSE;
        unwritten = at + count;
    }
    return start >= 0 &&
           io_write_at(fd, bytes + unwritten, length - unwritten, (guint64)start + unwritten) &&
           ftruncate(fd, lseek(fd, start + (off_t)length, SEEK_SET)) == 0;
}

gboolean io_sync_path(const char *path)
{
    g_auto(Fd) fd = open(path, O_RDONLY | O_CLOEXEC);
    /* EINVAL is from a file system that has no such thing as a sync. */
    return fd >= 0 && (fsync(fd) == 0 || errno == EINVAL);
}

gboolean io_sync_name(const char *path)
{
    g_autofree char *real = realpath(path, NULL);
    g_autofree char *directory = real ? g_path_get_dirname(real) : NULL;
    if (directory && io_sync_path(directory))
        return TRUE;
    /* A directory that we may not read cannot be synced alone. */
    g_auto(Fd) fd = errno == EACCES ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    return fd >= 0 && syncfs(fd) == 0;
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

gboolean region_read(const Region *region, void *data, gsize length, guint64 offset)
{
    return offset <= region->length && length <= region->length - offset &&
           io_read_at(region->fd, data, length, region->offset + offset) == (gssize)length;
}

Region region_take(Region *region, guint64 length)
{
    Region start = {region->fd, region->offset, MIN(length, region->length)};
    region->offset += start.length;
    region->length -= start.length;
    return start;
}
