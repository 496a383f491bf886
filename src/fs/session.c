#include "fs/session.h"

#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "files/handle.h"
#include "fs/loop.h"
#include "fs/operations.h"
#include "fs/server.h"
#include "staging/commit.h"
#include "staging/status.h"

#define IMAGE_READ_AHEAD_KB "16384"

typedef struct {
    Workspace *workspace;
    const SessionOptions *options;
    struct fuse_session *fuse;
    Server *server;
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
    const Workspace *workspace = session->workspace;
    const GPtrArray *extra = session->options->kernel_options;
    g_autofree char *name = g_strconcat("fsname=", workspace->volume->source, NULL);
    char *list = NULL;
    fuse_opt_add_opt(&list, "subtype=ltffs,nosuid,nodev");
    fuse_opt_add_opt_escaped(&list, name);
    fuse_opt_add_opt(&list, workspace->writable ? "rw" : "ro");
    for (guint i = 0; i < extra->len; i++)
        fuse_opt_add_opt(&list, extra->pdata[i]);
    char *vector[] = {"mount.ltffs", "-o", list};
    struct fuse_args arguments = FUSE_ARGS_INIT(G_N_ELEMENTS(vector), vector);
    struct fuse_session *fuse =
        fuse_session_new(&arguments, &fs_operations, sizeof fs_operations, session->workspace);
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
    g_auto(Fd) fd =
        session->workspace->volume->last_reel->is_drive ? -1 : open(path, O_WRONLY | O_CLOEXEC);
    if (fd >= 0)
        io_write(fd, IMAGE_READ_AHEAD_KB, strlen(IMAGE_READ_AHEAD_KB));
}

static gboolean start(Session *session, GError **error)
{
    const char *directory = session->options->directory;
    fuse_set_log_func(note_complaint);
    if (!(session->fuse = new_fuse_session(session)))
        return fail(error, ERROR_USAGE, "%s", last_complaint);
    signal(SIGPIPE, SIG_IGN);
    loop_hold_signals(TRUE);
    if (fuse_session_mount(session->fuse, directory) != 0)
        return fail(error, ERROR_IO, "cannot mount on %s%s%s", directory,
                    *last_complaint ? ": " : "", last_complaint);
    g_auto(MountInfo) mount = {0};
    answer_first_request(session->fuse);
    if (!mount_table_find(directory, &mount, error))
        return FALSE;
    raise_read_ahead(session, &mount);
    return (session->server = server_start(session->workspace, &mount, error)) != NULL;
}

static gpointer announce(gpointer data)
{
    const Session *session = data;
    const SessionOptions *options = session->options;
    if (!options->unregistered)
        mount_table_register(session->workspace->volume->source, options->directory);
    options->on_ready(options->context);
    return NULL;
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
    Progress progress;
    progress_init_terminal(&progress);
    /* A shutdown sends SIGTERM to everything, perhaps just after it has unmounted us. */
    signal(SIGTERM, SIG_IGN);
    signal(SIGHUP, SIG_IGN);
    loop_hold_signals(FALSE);
    if (!keeps_staged && !workspace_commit(session->workspace, &progress, &commit_error))
        report("%s", commit_error->message);
    workspace_report_kept(session->workspace);
    /* A tape that failed stays in the drive, for another try. */
    if (!workspace_close(session->workspace, session->options->eject && !commit_error,
                         &close_error))
        report("%s", close_error->message);
    return !commit_error && !close_error;
}

gboolean session_run(Workspace *workspace, const SessionOptions *options, GError **error)
{
    Session session = {.workspace = workspace, .options = options};
    if (!start(&session, error)) {
        end_fuse_session(&session);
        workspace_close(workspace, FALSE, NULL);
        return FALSE;
    }
    GThread *announcer = thread_start("announce", announce, &session);
    if (loop_run(session.fuse))
        handles_release_closed(workspace);
    gboolean keeps_staged = server_stop(session.server);
    end_fuse_session(&session);
    g_thread_join(announcer);
    gboolean succeeded = commit_and_close(&session, keeps_staged);
    server_finish(session.server, succeeded);
    return succeeded;
}
