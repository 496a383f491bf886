/* mount.ltffs */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "cmd/command.h"
#include "cmd/settings.h"
#include "files/filesystem_open.h"
#include "fs/loop.h"
#include "fs/session.h"

/* mount(8)'s exit codes */
enum {
    MOUNT_USAGE = 1,
    MOUNT_SYSTEM = 2,
    MOUNT_INTERRUPTED = 8,
    MOUNT_FAILED = 32
};

static pid_t daemon_pid;

static void forward_signal(int signal_number)
{
    kill(daemon_pid, signal_number);
}

static int wait_until_ready(int ready)
{
    /* With SA_RESTART, ThreadSanitizer would hold the signal back until read() returns. */
    struct sigaction action = {.sa_handler = forward_signal};
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    loop_hold_signals(FALSE);
    char byte;
    int status;
    if (TEMP_FAILURE_RETRY(read(ready, &byte, 1)) == 1)
        return EXIT_SUCCESS;
    if (TEMP_FAILURE_RETRY(waitpid(daemon_pid, &status, 0)) == daemon_pid && WIFEXITED(status))
        return WEXITSTATUS(status);
    report("the daemon died before the tape was mounted");
    return MOUNT_SYSTEM;
}

/* Lets go of the caller's terminal and directory, then lets the caller go. */
static void detach(void *context)
{
    int ready = *(const int *)context;
    if (ready < 0)
        return;
    g_auto(Fd) null = open("/dev/null", O_RDWR | O_CLOEXEC);
    setsid();
    report_set_target(REPORT_TO_SYSLOG);
    for (int fd = STDIN_FILENO; fd <= STDERR_FILENO && null >= 0; fd++)
        dup2(null, fd);
    if (chdir("/") != 0)
        report("cannot leave the current directory: %s", g_strerror(errno));
    io_write(ready, "", 1);
    io_close(ready);
}

static char *check_mount_point(const char *given, const Settings *settings, GError **error)
{
    g_autofree char *directory = realpath(given, NULL);
    struct stat status;
    if (!directory || stat(directory, &status) != 0) {
        fail_errno(error, "mount point %s", given);
        return NULL;
    }
    g_autofree char *staging = area_root(settings->filesystem.staging);
    g_autofree char *staging_below = g_strconcat(staging, "/", NULL);
    g_autofree char *below = g_strconcat(directory, "/", NULL);
    if (!S_ISDIR(status.st_mode))
        fail(error, ERROR_USAGE, "mount point %s is not a directory", given);
    else if (geteuid() != 0 && access(directory, W_OK) != 0)
        fail_errno(error, "to mount on %s you need write permission for it", given);
    else if (g_str_has_prefix(staging_below, below))
        fail(error, ERROR_USAGE, "mount point %s would hide the staging directory %s", given,
             staging);
    else
        return g_steal_pointer(&directory);
    return NULL;
}

/* The name in the mount table and in the journal should mean the same from any directory. */
static char *absolute_source(const char *source)
{
    g_auto(GStrv) paths = volume_split_source(source);
    for (char **path = paths; *path; path++) {
        g_autofree char *given = *path;
        g_autofree char *here = g_get_current_dir();
        *path = g_path_is_absolute(given) || !*given ? g_strdup(given)
                                                     : g_build_filename(here, given, NULL);
    }
    g_autofree char *joined = g_strjoinv(":", paths);
    g_auto(GStrv) again = volume_split_source(joined);
    return g_strv_length(again) == g_strv_length(paths) ? g_steal_pointer(&joined)
                                                        : g_strdup(source);
}

/* Each staged file that is open takes a descriptor. */
static void allow_many_files(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static int run_daemon(const char *source, Settings *settings, SessionOptions *session,
                      gboolean verbose)
{
    g_autoptr(GError) error = NULL;
    allow_many_files();
    progress_init_terminal(&settings->progress);
    loop_hold_signals(FALSE);
    settings->filesystem.volume.progress = &settings->progress;
    Filesystem *filesystem = filesystem_open(source, &settings->filesystem, &error);
    if (!filesystem)
        return command_fail(error, error_is(error, ERROR_CANCELLED) ? MOUNT_INTERRUPTED
                                   : error_is(error, ERROR_USAGE)   ? MOUNT_USAGE
                                                                    : MOUNT_FAILED);
    const Volume *volume = filesystem->volume;
    settings_warn(settings, volume->last_reel, volume, filesystem->writable);
    if (medium_cache_state(volume->last_reel).has_all)
        report("all of volume %s is in the cache, so the tape will not have to move again%s",
               volume_name(volume), filesystem->writable ? " unless you add files" : "");
    if (verbose)
        report("volume %s (%s, %s), %u file%s, on %s, %s", volume_name(volume),
               catalog_dialect_name(&volume->catalog), volume->last_reel->format->name,
               volume->catalog.entries->len, plural(volume->catalog.entries->len),
               session->directory, filesystem->writable ? "writable" : "read-only");
    if (session_run(filesystem, session, &error))
        return EXIT_SUCCESS;
    return error ? command_fail(error, MOUNT_FAILED) : MOUNT_FAILED;
}

int main(int argc, char **argv)
{
    g_auto(Settings) settings = {0};
    g_autofree char *type = NULL;
    gboolean sloppy = FALSE, fake = FALSE, unregistered = FALSE, verbose = FALSE;
    gboolean read_only = FALSE, read_write = FALSE;
    const GOptionEntry options[] = {
        {"read-only", 'r', 0, G_OPTION_ARG_NONE, &read_only, "The same as -o ro", NULL},
        {"read-write", 'w', 0, G_OPTION_ARG_NONE, &read_write, "The same as -o rw", NULL},
        {"sloppy", 's', 0, G_OPTION_ARG_NONE, &sloppy, "Ignore unknown options", NULL},
        {"fake", 'f', 0, G_OPTION_ARG_NONE, &fake, "Check the arguments, and mount nothing", NULL},
        {"no-mtab", 'n', 0, G_OPTION_ARG_NONE, &unregistered, "Leave libmount's table alone", NULL},
        {"verbose", 'v', 0, G_OPTION_ARG_NONE, &verbose, "Say what was found", NULL},
        {"types", 't', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_FILENAME, &type, NULL, NULL},
        {0}};
    const Syntax syntax = {"mount.ltffs", "SOURCE DIR",
                           "Show a tape, in a drive or in an image, as a directory.", options,
                           FOR_MOUNT};
    if (!command_parse(&syntax, &argc, &argv, &settings.lists))
        return MOUNT_USAGE;

    g_autoptr(GError) error = NULL;
    g_autofree char *directory = NULL;
    settings.is_sloppy = sloppy;
    settings.last_word = read_only ? "ro" : read_write ? "rw" : "";
    if (!settings_parse(&settings, FOR_MOUNT, argv[1], &error))
        return command_fail(error, MOUNT_USAGE);
    if (!(directory = check_mount_point(argv[2], &settings, &error)))
        return command_fail(error, MOUNT_FAILED);
    if (fake)
        return EXIT_SUCCESS;
    if (settings.log && !report_use_file(settings.log, &error))
        return command_fail(error, MOUNT_FAILED);

    /* A signal before the handlers are set would end one process, and leave the other. */
    loop_hold_signals(TRUE);
    int ready[] = {-1, -1};
    if (!settings.foreground && (pipe2(ready, O_CLOEXEC) != 0 || (daemon_pid = fork()) < 0)) {
        fail_errno(&error, "cannot start the daemon");
        return command_fail(error, MOUNT_SYSTEM);
    }
    io_close(ready[daemon_pid ? 1 : 0]);
    if (daemon_pid)
        return wait_until_ready(ready[0]);
    g_autofree char *source = absolute_source(argv[1]);
    SessionOptions session = {directory,
                              settings.kernel_options,
                              settings.follows_no_links,
                              settings.eject,
                              unregistered,
                              detach,
                              &ready[1]};
    return run_daemon(source, &settings, &session, verbose);
}
