#include "medium/syscalls.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/major.h>
#include <signal.h>
#include <sys/ioctl.h>
#include <sys/mtio.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/io.h"

enum {
    ST_NO_REWIND_BIT = 128,
    /* st may hold the drive of a dead program for minutes, to finish a command and write a mark. */
    UNLOCK_TRIES = 3000,
    UNLOCK_INTERVAL = 100 * 1000,
};

gboolean sys_is_device(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISCHR(status.st_mode);
}

static gboolean is_st_device(const char *path, struct stat *status)
{
    return stat(path, status) == 0 && major(status->st_rdev) == SCSI_TAPE_MAJOR;
}

char *sys_tape_nonrewinding_name(const char *path)
{
    static const char *const mode_suffixes[] = {"", "l", "m", "a"};
    struct stat status;
    if (!is_st_device(path, &status) || minor(status.st_rdev) & ST_NO_REWIND_BIT)
        return NULL;
    unsigned number = minor(status.st_rdev);
    return g_strdup_printf("/dev/nst%u%s", (number >> 8) << 5 | (number & 31),
                           mode_suffixes[number >> 5 & 3]);
}

int sys_tape_open(const char *path, int flags)
{
    struct stat status;
    if (!is_st_device(path, &status)) {
        errno = ENOTTY;
        return -1;
    }
    return open(path, flags | O_CLOEXEC);
}

gssize sys_tape_read(int fd, void *data, gsize length)
{
    return read(fd, data, length);
}

gssize sys_tape_write(int fd, const void *data, gsize length)
{
    return write(fd, data, length);
}

int sys_tape_ioctl(int fd, unsigned long request, void *argument)
{
    return ioctl(fd, request, argument);
}

int sys_tape_close(int fd)
{
    return close(fd);
}

/* What sysfs says of an open device, without the blanks around it; or NULL. */
static char *read_attribute(int fd, const char *name)
{
    struct stat status;
    char *text = NULL;
    if (fstat(fd, &status) != 0)
        return NULL;
    g_autofree char *path = g_strdup_printf("/sys/dev/char/%u:%u/%s", major(status.st_rdev),
                                            minor(status.st_rdev), name);
    return g_file_get_contents(path, &text, NULL, NULL) ? g_strstrip(text) : NULL;
}

guint32 sys_tape_options(int fd)
{
    g_autofree char *text = read_attribute(fd, "options");
    return text ? (guint32)g_ascii_strtoull(text, NULL, 16) : G_MAXUINT32;
}

char *sys_tape_model(int fd)
{
    g_autofree char *make = read_attribute(fd, "device/vendor");
    g_autofree char *model = read_attribute(fd, "device/model");
    return make && model ? g_strjoin(" ", make, model, NULL) : NULL;
}

/* The watcher's whole life. It keeps no descriptor but the socket, and no signal ends it early. */
static G_GNUC_NORETURN void unlock_if_abandoned(int channel, const char *path)
{
    sigset_t all;
    char byte;
    sigfillset(&all);
    sigprocmask(SIG_BLOCK, &all, NULL);
    setsid();
    prctl(PR_SET_NAME, "tape-door");
    dup2(channel, STDIN_FILENO);
    closefrom(STDIN_FILENO + 1);
    if (read(STDIN_FILENO, &byte, 1) == 1)
        _exit(0);
    int fd = open(path, O_RDONLY | O_NONBLOCK);
    for (int i = 0; fd < 0 && errno == EBUSY && i < UNLOCK_TRIES; i++) {
        usleep(UNLOCK_INTERVAL);
        fd = open(path, O_RDONLY | O_NONBLOCK);
    }
    _exit(fd < 0 || ioctl(fd, MTIOCTOP, &(struct mtop){MTUNLOCK, 1}) != 0);
}

int sys_door_watch(const char *path)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return -1;
    /* Forking twice leaves us no child to wait for later. */
    pid_t child = fork();
    if (child == 0 && fork() == 0)
        unlock_if_abandoned(ends[0], path);
    if (child == 0)
        _exit(0);
    if (child > 0)
        waitpid(child, NULL, 0);
    close(ends[0]);
    return ends[1];
}

void sys_door_unwatch(int watcher)
{
    send(watcher, "", 1, MSG_NOSIGNAL);
    io_close(watcher);
}

gboolean sys_image_write(int fd, const void *data, gsize length, guint64 offset)
{
    if (!io_write_at(fd, data, length, offset))
        return FALSE;
    /* Let the disk work while we encode, so that the final sync has little left to do. */
    sync_file_range(fd, (off_t)offset, (off_t)length, SYNC_FILE_RANGE_WRITE);
    return TRUE;
}

gboolean sys_image_truncate(int fd, guint64 size)
{
    return ftruncate(fd, (off_t)size) == 0;
}

gboolean sys_image_sync(int fd)
{
    return fsync(fd) == 0;
}
