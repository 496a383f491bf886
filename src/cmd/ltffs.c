/* ltffs: the tools around the mount */
#include <string.h>

#include "base/report.h"
#include "cmd/command.h"
#include "cmd/subcommands.h"
#include "options/suggest.h"

static const struct {
    const char *name;
    int (*run)(int argc, char **argv);
    const char *purpose;
} subcommands[] = {
    {"list", subcommand_list, "List a volume and its files"},
    {"labels", subcommand_labels, "Map a tape's labels, blocks and marks"},
    {"extract", subcommand_extract, "Copy the files out, without mounting"},
    {"copy", subcommand_copy, "Copy a tape block for block"},
    {"catalog", subcommand_catalog, "List the tapes that are known, or find a file on them"},
    {"status", subcommand_status, "Show what a mount has staged"},
    {"commit", subcommand_commit, "Record what a mount has staged, without unmounting"},
    {"staged", subcommand_staged, "List, export or discard files that wait for a tape"},
};

int main(int argc, char **argv)
{
    /* "ltffs help COMMAND" is "ltffs COMMAND --help". */
    char *asked[] = {argv[0], argc > 2 ? argv[2] : "--help", "--help", NULL};
    if (argc > 1 && strcmp(argv[1], "help") == 0) {
        argc = argc > 2 && strcmp(argv[2], "help") != 0 ? 3 : 2;
        asked[1] = argc == 3 ? asked[1] : "--help";
        asked[argc] = NULL;
        argv = asked;
    }
    const char *names[G_N_ELEMENTS(subcommands) + 2] = {"help"};
    g_autoptr(GString) summary =
        g_string_new("Work with labeled tapes and tape images.\n\nCommands:");
    for (gsize i = 0; i < G_N_ELEMENTS(subcommands); i++) {
        if (argc > 1 && strcmp(argv[1], subcommands[i].name) == 0)
            return command_finish(subcommands[i].run(argc - 1, argv + 1));
        g_string_append_printf(summary, "\n  %-9s%s", subcommands[i].name, subcommands[i].purpose);
        names[i + 1] = subcommands[i].name;
    }
    g_string_append(summary, "\n  help     Show a command's options");
    const Syntax syntax = {"ltffs", "COMMAND [ARGUMENT...]", summary->str, NULL, 0};
    g_set_prgname(syntax.name);
    if ((argc > 1 && *argv[1] != '-') || command_parse(&syntax, &argc, &argv, NULL)) {
        g_autofree char *hint = suggest_hint(argv[1], names);
        report("unknown command '%s'%s", argv[1], hint);
    }
    return EXIT_USAGE;
}
