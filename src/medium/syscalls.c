#include "medium/syscalls.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/major.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/io.h"

enum {
    ST_NO_REWIND_BIT = 128
};

gboolean port_is_device(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISCHR(status.st_mode);
}

static gboolean is_st_device(const char *path, struct stat *status)
{
    return stat(path, status) == 0 && major(status->st_rdev) == SCSI_TAPE_MAJOR;
}

char *port_tape_nonrewinding_name(const char *path)
{
    static const char *const mode_suffixes[] = {"", "l", "m", "a"};
    struct stat status;
    if (!is_st_device(path, &status) || minor(status.st_rdev) & ST_NO_REWIND_BIT)
        return NULL;
    unsigned number = minor(status.st_rdev);
    return g_strdup_printf("/dev/nst%u%s", (number >> 8) << 5 | (number & 31),
                           mode_suffixes[number >> 5 & 3]);
}

int port_tape_open(const char *path, int flags)
{
    struct stat status;
    if (!is_st_device(path, &status)) {
        errno = ENOTTY;
        return -1;
    }
    return open(path, flags | O_CLOEXEC);
}

gssize port_tape_read(int fd, void *data, gsize length)
{
    return read(fd, data, length);
}

gssize port_tape_write(int fd, const void *data, gsize length)
{
    return write(fd, data, length);
}

int port_tape_ioctl(int fd, unsigned long request, void *argument)
{
    return ioctl(fd, request, argument);
}

int port_tape_close(int fd)
{
    return close(fd);
}

gboolean port_image_write(int fd, const void *data, gsize length, guint64 offset)
{
    if (!io_write_at(fd, data, length, offset))
        return FALSE;
    /* Let the disk work while we encode, so that the final sync has little left to do. */
    sync_file_range(fd, (off_t)offset, (off_t)length, SYNC_FILE_RANGE_WRITE);
    return TRUE;
}

gboolean port_image_truncate(int fd, guint64 size)
{
    return ftruncate(fd, (off_t)size) == 0;
}

gboolean port_image_sync(int fd)
{
    return fsync(fd) == 0;
}
