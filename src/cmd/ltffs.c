/* ltffs: the tools around the mount */
#include <string.h>

#include "base/report.h"
#include "cmd/command.h"
#include "cmd/subcommands.h"

static const struct {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *purpose;
} subcommands[] = {
    {"list", subcommand_list, "List a volume and its files"},
    {"labels", subcommand_labels, "Map a tape's labels, blocks and marks"},
    {"extract", subcommand_extract, "Copy the files out, without mounting"},
    {"copy", subcommand_copy, "Copy a tape block for block"},
    {"status", subcommand_status, "Show what a mount has staged"},
    {"commit", subcommand_commit, "Record what a mount has staged, without unmounting"},
    {"staged", subcommand_staged, "List, export or discard files that wait for a tape"},
};

int main(int argc, char **argv)
{
    g_autoptr(GString) summary =
        g_string_new("Work with labeled tapes and tape images.\n\nCommands:");
    for (gsize i = 0; i < G_N_ELEMENTS(subcommands); i++) {
        if (argc > 1 && strcmp(argv[1], subcommands[i].name) == 0)
            return command_finish(subcommands[i].run(argc - 1, argv + 1));
        g_string_append_printf(summary, "\n  %-9s%s", subcommands[i].name, subcommands[i].purpose);
    }
    const Syntax syntax = {"ltffs", "COMMAND [ARGUMENT...]", summary->str, NULL, 1, -1};
    if (command_parse(&syntax, &argc, &argv))
        report("unknown command '%s'; try --help", argv[1]);
    return EXIT_USAGE;
}
