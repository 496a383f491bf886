/* mkfs.ltffs */
#include <stdlib.h>

#include "cmd/command.h"
#include "write/format.h"

int main(int argc, char **argv)
{
    g_autofree char *dialect = NULL;
    g_autofree char *id = NULL;
    g_autofree char *container = NULL;
    g_autofree char *block = NULL;
    gboolean force = FALSE;
    const GOptionEntry options[] = {
        {"dialect", 'd', 0, G_OPTION_ARG_FILENAME, &dialect,
         "ultrix (the default), ultrix3, ansi, ansitape, rt11, ibm or cug", "D"},
        {"volume", 'L', 0, G_OPTION_ARG_FILENAME, &id, "The volume id, of up to 6 characters",
         "ID"},
        {"container", 'c', 0, G_OPTION_ARG_FILENAME, &container,
         "simh, e11, tpc, aws, het, ltf or plain; by default from the suffix", "C"},
        {"block-size", 'b', 0, G_OPTION_ARG_FILENAME, &block,
         "The block size for later mounts, such as 256K for LTO", "SIZE"},
        {"force", 'f', 0, G_OPTION_ARG_NONE, &force, "Erase whatever the target holds", NULL},
        {0}};
    const Syntax syntax = {"mkfs.ltffs", "TARGET", "Make an empty volume on a tape or in an image.",
                           options, 0};
    if (!command_parse(&syntax, &argc, &argv, NULL))
        return EXIT_USAGE;

    g_autoptr(GError) error = NULL;
    FormatOptions format = {dialect_find(dialect ? dialect : "ultrix", &error), id, container,
                            force, 0};
    if (!format.dialect ||
        (block && !options_parse_block("--block-size", block, &format.block_length, &error)) ||
        !volume_format(argv[1], &format, &error))
        return command_fail(error, error_is(error, ERROR_USAGE) ? EXIT_USAGE : EXIT_FAILURE);
    return EXIT_SUCCESS;
}
