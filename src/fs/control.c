#include "fs/control.h"

#include <errno.h>
#include <poll.h>
#include <signal.h>
#include <stddef.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/error.h"
#include "base/io.h"
#include "base/report.h"

enum {
    LONGEST_LINE = 32 * 1024
};

static char *name_prefix(const MountInfo *mount)
{
    return g_strdup_printf("ltffs/%u/%s/", mount->owner, mount->device);
}

/*
 * The kernel gives a device number to the next mount at once, while the old daemon may still be
 * busy. So a name has the time in it, and the newest is the mount's.
 */
char *control_new_name(const MountInfo *mount)
{
    g_autofree char *prefix = name_prefix(mount);
    return g_strdup_printf("%s~%016" G_GINT64_MODIFIER "x%016" G_GINT64_MODIFIER "x", prefix,
                           (guint64)g_get_monotonic_time(), checksum_random_id());
}

static gint compare_newest_first(gconstpointer a, gconstpointer b)
{
    return strcmp(*(char *const *)b, *(char *const *)a);
}

socklen_t control_address(const char *name, struct sockaddr_un *address)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    g_strlcpy(address->sun_path + 1, name, sizeof address->sun_path - 1);
    return (socklen_t)(offsetof(struct sockaddr_un, sun_path) + 1 + strlen(address->sun_path + 1));
}

gint64 control_peer(int fd)
{
    struct ucred peer;
    socklen_t length = sizeof peer;
    return getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) == 0 ? (gint64)peer.uid : -1;
}

gboolean control_send(int fd, const char *format, ...)
{
    g_autofree char *line = FORMATTED(format);
    return send(fd, line, MIN(strlen(line), LONGEST_LINE), MSG_NOSIGNAL) >= 0;
}

char *control_receive(int fd)
{
    char line[LONGEST_LINE];
    errno = 0;
    gssize length = recv(fd, line, sizeof line, 0);
    return length > 0 ? g_strndup(line, (gsize)length) : NULL;
}

static int try_connect(const char *name, guint32 owner)
{
    struct sockaddr_un address;
    socklen_t length = control_address(name, &address);
    int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (fd >= 0 && connect(fd, (struct sockaddr *)&address, length) == 0 &&
        control_peer(fd) == owner)
        return fd;
    io_close(fd);
    return -1;
}

int control_connect(const MountInfo *mount, GError **error)
{
    if (geteuid() != 0 && geteuid() != mount->owner) {
        fail(error, ERROR_REFUSED,
             "%s: permission denied: only root, or the user who mounted it, may", mount->directory);
        return -1;
    }
    g_autofree char *table = NULL;
    g_autofree char *prefix = name_prefix(mount);
    if (!g_file_get_contents("/proc/net/unix", &table, NULL, error))
        return -1;
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    for (const char *at = table; (at = strstr(at, prefix)); at++)
        g_ptr_array_add(names, g_strndup(at, strcspn(at, "\n")));
    g_ptr_array_sort(names, compare_newest_first);
    for (guint i = 0; i < names->len; i++) {
        int fd = try_connect(names->pdata[i], mount->owner);
        if (fd >= 0)
            return fd;
    }
    fail(error, ERROR_CHANGED, "%s: the daemon is not running", mount->directory);
    return -1;
}

static void interrupt_poll(int signal_number G_GNUC_UNUSED)
{
}

static gboolean shows_details;

void control_show_details(void)
{
    shows_details = TRUE;
}

static void show(const char *line)
{
    if (*line == REPLY_OUTPUT)
        puts(line + 1);
    else if (*line == REPLY_PROGRESS)
        report_transient(line[1] ? line + 1 : NULL);
    else if (line[1] && (*line != REPLY_DETAIL || shows_details || isatty(STDERR_FILENO)))
        report_escaped(line + 1);
}

gboolean control_request(int fd, const char *request, gboolean *succeeded, GError **error)
{
    struct sigaction action = {.sa_handler = interrupt_poll, .sa_flags = (int)SA_RESETHAND};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    gboolean is_unread = !control_send(fd, "%s", request), has_cancelled = FALSE;
    while (TRUE) {
        if (poll(&(struct pollfd){.fd = fd, .events = POLLIN}, 1, -1) < 0) {
            report("stopping after the last whole file");
            control_send(fd, REQUEST_CANCEL);
            has_cancelled = TRUE;
            continue;
        }
        g_autofree char *line = control_receive(fd);
        /* A reply may still be queued behind the error for a request that was never read. */
        if (!line && errno == ECONNRESET) {
            is_unread |= !has_cancelled;
            line = control_receive(fd);
        }
        if (!line)
            return fail(error, is_unread ? ERROR_CHANGED : ERROR_IO,
                        "the daemon died; what was staged stays staged");
        show(line);
        if (*line == REPLY_SUCCESS || *line == REPLY_FAILURE) {
            *succeeded = *line == REPLY_SUCCESS;
            return TRUE;
        }
    }
}
