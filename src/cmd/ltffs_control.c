/* ltffs status and ltffs commit */
#include <stdlib.h>

#include "base/io.h"
#include "cmd/command.h"
#include "cmd/subcommands.h"
#include "fs/control.h"

static int ask_daemon(const Syntax *syntax, const char *request, int argc, char **argv)
{
    if (!command_parse(syntax, &argc, &argv, NULL))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    g_auto(MountInfo) mount = {0};
    g_auto(Fd) daemon = mount_table_find_around(argc > 1 ? argv[1] : ".", &mount, &error)
                            ? control_connect(&mount, &error)
                            : -1;
    gboolean succeeded = FALSE;
    if (daemon < 0 || !control_request(daemon, request, &succeeded, &error))
        return command_fail(error, EXIT_FAILURE);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

int subcommand_status(int argc, char **argv)
{
    const Syntax syntax = {"ltffs status", "[DIR]",
                           "Show the mounted volume that DIR is in, and what is staged for it.",
                           NULL, 0};
    return ask_daemon(&syntax, REQUEST_STATUS, argc, argv);
}

int subcommand_commit(int argc, char **argv)
{
    const Syntax syntax = {"ltffs commit", "[DIR]",
                           "Record the staged files of the mount that DIR is in, and stay mounted.",
                           NULL, 0};
    return ask_daemon(&syntax, REQUEST_COMMIT, argc, argv);
}
