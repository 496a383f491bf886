#include "fs/session.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "files/filesystem_open.h"
#include "files/handle.h"
#include "fs/loop.h"
#include "fs/operations.h"
#include "fs/server.h"
#include "staging/commit.h"
#include "staging/status.h"

#define IMAGE_READ_AHEAD_KB "16384"

typedef struct {
    Filesystem *filesystem;
    const SessionOptions *options;
    struct fuse_session *fuse;
    Server *server;
    Loop *loop;
} Session;

static char last_complaint[256];

static void note_complaint(enum fuse_log_level level, const char *format, va_list arguments)
    G_GNUC_PRINTF(2, 0);

static void note_complaint(enum fuse_log_level level, const char *format, va_list arguments)
{
    if (level > FUSE_LOG_ERR)
        return;
    g_vsnprintf(last_complaint, sizeof last_complaint, format, arguments);
    g_strchomp(last_complaint);
}

static struct fuse_session *new_fuse_session(const Session *session)
{
    const Filesystem *filesystem = session->filesystem;
    const GPtrArray *extra = session->options->kernel_options;
    g_autofree char *name = g_strconcat("fsname=", filesystem->volume->source, NULL);
    char *list = NULL;
    fuse_opt_add_opt(&list, "subtype=ltffs,nosuid,nodev");
    fuse_opt_add_opt_escaped(&list, name);
    fuse_opt_add_opt(&list, filesystem->writable ? "rw" : "ro");
    for (guint i = 0; i < extra->len; i++)
        fuse_opt_add_opt_escaped(&list, extra->pdata[i]);
    char *vector[] = {"mount.ltffs", "-o", list};
    struct fuse_args arguments = FUSE_ARGS_INIT(G_N_ELEMENTS(vector), vector);
    struct fuse_session *fuse =
        fuse_session_new(&arguments, &fs_operations, sizeof fs_operations, session->filesystem);
    fuse_opt_free_args(&arguments);
    free(list);
    return fuse;
}

/* The kernel sets the read-ahead when it gets the answer to INIT, so that has to come first. */
static void answer_first_request(struct fuse_session *fuse)
{
    struct fuse_buf request = {0};
    if (fuse_session_receive_buf(fuse, &request) > 0)
        fuse_session_process_buf(fuse, &request);
    free(request.mem);
}

/* Only root may. A drive has read-ahead of its own, which knows where the tape is. */
static void raise_read_ahead(const Session *session, const MountInfo *mount)
{
    g_autofree char *path = g_strdup_printf("/sys/class/bdi/%s/read_ahead_kb", mount->device);
    g_auto(Fd) fd = medium_is_slow(session->filesystem->volume->last_reel)
                        ? -1
                        : open(path, O_WRONLY | O_CLOEXEC);
    if (fd >= 0)
        io_write(fd, IMAGE_READ_AHEAD_KB, strlen(IMAGE_READ_AHEAD_KB));
}

/*
 * With auto_unmount, fusermount3 stays behind to watch us. If it kept the caller's output open, a
 * script that collects that would wait for ever.
 */
static gboolean mount_fuse(const Session *session)
{
    gboolean leaves_watcher = g_ptr_array_find_with_equal_func(session->options->kernel_options,
                                                               "auto_unmount", g_str_equal, NULL);
    int saved[STDERR_FILENO + 1];
    g_auto(Fd) null = leaves_watcher ? open("/dev/null", O_RDWR | O_CLOEXEC) : -1;
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        saved[fd] = null < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
        if (saved[fd] >= 0)
            dup2(null, fd);
    }
    gboolean mounted = fuse_session_mount(session->fuse, session->options->directory) == 0;
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO; fd++) {
        if (saved[fd] >= 0)
            dup2(saved[fd], fd);
        io_close(saved[fd]);
    }
    return mounted;
}

static gboolean start(Session *session, GError **error)
{
    const char *directory = session->options->directory;
    fuse_set_log_func(note_complaint);
    if (!(session->fuse = new_fuse_session(session)))
        return fail(error, ERROR_USAGE, "%s", last_complaint);
    signal(SIGPIPE, SIG_IGN);
    loop_hold_signals(TRUE);
    if (!mount_fuse(session))
        return fail(error, ERROR_IO, "cannot mount on %s%s%s", directory,
                    *last_complaint ? ": " : "", last_complaint);
    g_auto(MountInfo) mount = {0};
    answer_first_request(session->fuse);
    if (!mount_table_find(directory, &mount, error))
        return FALSE;
    if (session->options->follows_no_links && !mount_table_stop_links(&mount))
        report("the option 'nosymfollow' has no effect, since it needs root and Linux 5.10");
    raise_read_ahead(session, &mount);
    return (session->server =
                server_start(session->filesystem, &mount, fuse_session_fd(session->fuse), error)) &&
           (session->loop = loop_start(session->fuse, error));
}

static void end_fuse_session(Session *session)
{
    if (!session->fuse)
        return;
    fuse_session_unmount(session->fuse);
    fuse_session_destroy(session->fuse);
}

static gboolean commit_and_close(Session *session, gboolean keeps_staged)
{
    g_autoptr(GError) commit_error = NULL;
    g_autoptr(GError) close_error = NULL;
    Progress progress = {0};
    progress_init_terminal(&progress);
    /* A shutdown sends SIGTERM to everything, perhaps just after it has unmounted us. */
    signal(SIGTERM, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    loop_hold_signals(FALSE);
    if (!keeps_staged && !filesystem_commit(session->filesystem, &progress, &commit_error))
        report("%s", commit_error->message);
    g_autoptr(GError) sync_error = NULL;
    if (!filesystem_sync(session->filesystem, TRUE, &sync_error))
        report("%s", sync_error->message);
    filesystem_report_kept(session->filesystem);
    /* A tape that failed stays in the drive, for another try. */
    if (!filesystem_close(session->filesystem, session->options->eject && !commit_error,
                          &close_error))
        report("%s", close_error->message);
    return !commit_error && !sync_error && !close_error;
}

gboolean session_run(Filesystem *filesystem, const SessionOptions *options, GError **error)
{
    Session session = {.filesystem = filesystem, .options = options};
    if (!start(&session, error)) {
        if (session.server)
            server_stop(session.server);
        end_fuse_session(&session);
        filesystem_close(filesystem, FALSE, NULL);
        if (session.server)
            server_finish(session.server, FALSE);
        return FALSE;
    }
    if (!options->unregistered)
        mount_table_register(filesystem->volume->source, options->directory);
    options->on_ready(options->context);
    gboolean is_unmounted = loop_wait(session.loop);
    server_close_door(session.server);
    loop_end(session.loop);
    if (is_unmounted)
        handles_release_closed(filesystem);
    gboolean keeps_staged = server_stop(session.server);
    end_fuse_session(&session);
    gboolean succeeded = commit_and_close(&session, keeps_staged);
    server_finish(session.server, succeeded);
    return succeeded;
}
