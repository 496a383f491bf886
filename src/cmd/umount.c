/* umount.ltffs */
#include <stdlib.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "base/report.h"
#include "cmd/command.h"
#include "fs/control.h"

/* umount(8)'s exit codes */
enum {
    UMOUNT_USAGE = 1,
    UMOUNT_FAILED = 32
};

typedef struct {
    gboolean keep_staged;
    gboolean force;
    gboolean lazy;
} Manner;

static int clear_away_dead_mount(const MountInfo *mount, const Manner *manner)
{
    g_autoptr(GError) error = NULL;
    if (!mount_table_detach(mount, manner->lazy, &error))
        return command_fail(error, UMOUNT_FAILED);
    if (mount->read_only)
        return EXIT_SUCCESS;
    report("%s is unmounted, but its daemon had died, so nothing was committed; the next mount of "
           "the tape takes up any staged files",
           mount->directory);
    return manner->keep_staged ? EXIT_SUCCESS : UMOUNT_FAILED;
}

static gboolean unmount(int daemon, const MountInfo *mount, const Manner *manner,
                        gboolean *detached, GError **error)
{
    gboolean committed = TRUE, kept = TRUE, closed = TRUE;
    /* A commit cannot be undone, so it should not happen for an unmount that is bound to fail. */
    if (!manner->lazy && !mount->read_only && mount_table_is_busy(mount))
        return fail(error, ERROR_BUSY, "%s: target is busy", mount->directory);
    /* If we cannot see who is inside, detach first: the daemon commits as its mount ends. */
    gboolean detaches_first =
        geteuid() != 0 && mount->is_shared && mount->mounts == 1 && !manner->lazy;
    if (!manner->keep_staged && !detaches_first &&
        !control_request(daemon, REQUEST_PREPARE, &committed, error))
        return FALSE;
    if (!committed && !manner->force && !manner->lazy)
        return fail(error, ERROR_REFUSED,
                    "%s stays mounted. 'umount.ltffs --keep-staged' unmounts it, and keeps the new "
                    "files for the next mount",
                    mount->directory);
    /* After a lazy unmount the daemon commits once more, when the last file is closed. */
    if ((manner->keep_staged || (!committed && !manner->lazy)) &&
        !control_request(daemon, REQUEST_KEEP, &kept, error))
        return FALSE;
    if (!(*detached = mount_table_detach(mount, manner->lazy, error)))
        return FALSE;
    if (mount->mounts > 1)
        report("the tape stays in use through another mount of it%s",
               manner->keep_staged ? "; give --keep-staged when you unmount that too" : "");
    else if (!control_request(daemon, manner->lazy ? REQUEST_GLANCE : REQUEST_WAIT, &closed, error))
        return FALSE;
    return closed && kept && (committed || manner->lazy);
}

int main(int argc, char **argv)
{
    Manner manner = {0};
    gboolean ignored = FALSE, verbose = FALSE;
    g_autofree char *type = NULL;
    const GOptionEntry options[] = {
        {"keep-staged", 'k', 0, G_OPTION_ARG_NONE, &manner.keep_staged,
         "Do not commit: leave new files in the staging area", NULL},
        {"force", 'f', 0, G_OPTION_ARG_NONE, &manner.force,
         "Unmount even if the commit fails, leaving the rest staged", NULL},
        {"lazy", 'l', 0, G_OPTION_ARG_NONE, &manner.lazy, "Detach even if the mount is busy", NULL},
        {"verbose", 'v', 0, G_OPTION_ARG_NONE, &verbose,
         "Say what was recorded, and when it is done", NULL},
        {"no-mtab", 'n', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_NONE, &ignored, NULL, NULL},
        {"read-only", 'r', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_NONE, &ignored, NULL, NULL},
        {"types", 't', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_FILENAME, &type, NULL, NULL},
        {0}};
    const Syntax syntax = {"umount.ltffs", "DIR",
                           "Record the staged files on the tape, wait for that, and unmount.",
                           options, 0};
    if (!command_parse(&syntax, &argc, &argv, NULL))
        return UMOUNT_USAGE;

    if (verbose)
        control_show_details();
    g_autoptr(GError) error = NULL;
    g_auto(MountInfo) mount = {0};
    if (!mount_table_find(argv[1], &mount, &error))
        return command_fail(error, UMOUNT_FAILED);
    g_auto(Fd) daemon = control_connect(&mount, &error);
    gboolean detached = FALSE;
    gboolean done = daemon >= 0 && unmount(daemon, &mount, &manner, &detached, &error);
    if (!detached && error_is(error, ERROR_CHANGED))
        return clear_away_dead_mount(&mount, &manner);
    if (!done)
        return error ? command_fail(error, UMOUNT_FAILED) : UMOUNT_FAILED;
    if (verbose)
        report("%s is unmounted", mount.directory);
    return EXIT_SUCCESS;
}
