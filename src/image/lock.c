#include "image/lock.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>

#include "base/report.h"

/* Bytes of the image that carry locks. The one writer holds flock() as well, as scripts can. */
enum {
    BYTE_CONTENTS,
    BYTE_WRITER,
    BYTE_PRESENCE
};

enum {
    POLL_INTERVAL = 2 * 1000,
    /* A daemon that was just unmounted needs a moment to start its commit, or to exit. */
    GRACE = 1500 * 1000,
};

static struct flock byte_lock(int type, off_t byte)
{
    return (struct flock){.l_type = (short)type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
}

/* A file system without locks must not keep anyone from reading a tape. */
static gboolean set_lock(int fd, int command, int type, off_t byte)
{
    struct flock lock = byte_lock(type, byte);
    int result;
    do
        result = fcntl(fd, command, &lock);
    while (result < 0 && errno == EINTR);
    return result == 0 || (errno != EAGAIN && errno != EACCES);
}

static gboolean is_write_locked(int fd, off_t byte)
{
    struct flock lock = byte_lock(F_RDLCK, byte);
    return fcntl(fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

static gboolean try_enter(int fd, MediumAccess access)
{
    if (access == MEDIUM_READ)
        return !is_write_locked(fd, BYTE_WRITER);
    return flock(fd, LOCK_EX | LOCK_NB) == 0 && set_lock(fd, F_OFD_SETLK, F_WRLCK, BYTE_WRITER) &&
           (access != MEDIUM_REPLACE || set_lock(fd, F_OFD_SETLK, F_WRLCK, BYTE_PRESENCE));
}

gboolean image_lock_enter(int fd, const char *path, MediumAccess access, GError **error)
{
    gint64 deadline = g_get_monotonic_time() + GRACE;
    gint64 say_at = deadline;
    gboolean entered;
    while (!(entered = try_enter(fd, access))) {
        gint64 now = g_get_monotonic_time();
        if (is_write_locked(fd, BYTE_CONTENTS)) {
            deadline = now + GRACE;
            if (now > say_at) {
                report("%s: waiting for a commit that is under way", path);
                say_at = G_MAXINT64;
            }
        } else if (now > deadline) {
            break;
        }
        g_usleep(POLL_INTERVAL);
    }
    /* A writer only appends, so a reader may join it. */
    if (access == MEDIUM_READ)
        entered = set_lock(fd, F_OFD_SETLK, F_RDLCK, BYTE_PRESENCE);
    return entered || fail(error, ERROR_BUSY, "busy: mounted, or in use by another program");
}

void image_lock_contents(int fd, gboolean exclusive)
{
    set_lock(fd, F_OFD_SETLKW, exclusive ? F_WRLCK : F_RDLCK, BYTE_CONTENTS);
}

void image_unlock_contents(int fd)
{
    set_lock(fd, F_OFD_SETLK, F_UNLCK, BYTE_CONTENTS);
}

gboolean image_lock_is_committing(int fd)
{
    return is_write_locked(fd, BYTE_CONTENTS);
}
