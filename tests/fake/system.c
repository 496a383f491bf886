/*
 * Failures of the system around the tape. The linker's --wrap sends the product's calls here.
 *
 *   $FAKE_THREADS  the names of the threads that cannot be started, joined with commas; with
 *                  NAME=N the first N of that name can
 *   $FAKE_SYNC     a file. While it holds CALL:PATTERN, such as "fsync:*journal", that call fails
 *                  for each path that fits. With $FAKE_SYNC_KILLS it kills the process instead.
 */
#include <errno.h>
#include <fnmatch.h>
#include <glib.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the linker's names */
__typeof__(g_thread_try_new) __real_g_thread_try_new, __wrap_g_thread_try_new;
int __real_fsync(int fd), __wrap_fsync(int fd);
int __real_fdatasync(int fd), __wrap_fdatasync(int fd);
int __real_syncfs(int fd), __wrap_syncfs(int fd);

GThread *__wrap_g_thread_try_new(const char *name, GThreadFunc run, gpointer data, GError **error)
{
    static gint started; /* of the one name that has a number */
    const char *refused = getenv("FAKE_THREADS");
    const char *found = refused ? strstr(refused, name) : NULL;
    const char *rest = found ? found + strlen(name) : NULL;
    if (rest && (*rest != '=' || g_atomic_int_add(&started, 1) >= strtol(rest + 1, NULL, 10)))
        return NULL;
    return __real_g_thread_try_new(name, run, data, error);
}

static gboolean sync_fails(const char *call, int fd)
{
    g_autofree char *pattern = NULL;
    if (!getenv("FAKE_SYNC") || !g_file_get_contents(getenv("FAKE_SYNC"), &pattern, NULL, NULL))
        return FALSE;
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", fd);
    g_autofree char *path = g_file_read_link(link, NULL);
    g_autofree char *event = g_strconcat(call, ":", path, NULL);
    gboolean fails = fnmatch(pattern, event, 0) == 0;
    if (fails && getenv("FAKE_SYNC_KILLS"))
        raise(SIGKILL);
    errno = EIO;
    return fails;
}

int __wrap_fsync(int fd)
{
    return sync_fails("fsync", fd) ? -1 : __real_fsync(fd);
}

int __wrap_fdatasync(int fd)
{
    return sync_fails("fdatasync", fd) ? -1 : __real_fdatasync(fd);
}

int __wrap_syncfs(int fd)
{
    return sync_fails("syncfs", fd) ? -1 : __real_syncfs(fd);
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
