/* ltffs extract */
#include <stdlib.h>

#include "base/report.h"
#include "cmd/command.h"
#include "cmd/settings.h"
#include "cmd/subcommands.h"
#include "files/extract.h"
#include "files/one_pass.h"
#include "medium/syscalls.h"
#include "tree/build.h"

static int run(ExtractOptions *options, Settings *settings, const char *source)
{
    VolumeOptions *reading = &settings->filesystem.volume;
    g_autoptr(GError) error = NULL;
    g_autoptr(OnePass) pass = NULL;
    /* A drive gives up each file as it passes the head. An image is simply read again. */
    if (sys_is_device(source) && !(pass = one_pass_new(options, reading, &error)))
        return command_fail(error, EXIT_FAILURE);
    reading->wants_data = one_pass_may_want;
    reading->wants_data_context = options->patterns;
    reading->medium.cache_size = 0;
    if (!reading->medium.cache_directory)
        reading->medium.cache_directory = options->directory;
    g_autoptr(Volume) volume = settings_open_volume(settings, source, &error);
    progress_init_terminal(&settings->progress);
    g_autoptr(GArray) placed = pass ? g_array_new(FALSE, FALSE, sizeof(Placed)) : NULL;
    g_autoptr(Tree) tree = volume ? tree_build(volume, placed, &error) : NULL;
    if (!tree)
        return command_fail(error, EXIT_FAILURE);
    if (pass) {
        one_pass_end_scan(pass, placed);
        /* What is left takes moments, and stopping would lose files that the tape has given. */
        options->progress = options->directory ? NULL : options->progress;
    }

    /* Damage is reported as it is reached, unless salvage reads it without an error. */
    guint failures = volume_report_structure(volume, G_MAXUINT);
    if (reading->view.salvage)
        volume_report_files(volume, G_MAXUINT);
    if (!extract_tree(tree, volume, NULL, options, &failures, &error))
        return command_fail(error, EXIT_FAILURE);
    if (volume->stopped_by) {
        report("%s; the files before that are extracted", volume->stopped_by->message);
        return EXIT_FAILURE;
    }
    if (!volume_close(g_steal_pointer(&volume), settings->eject, &error))
        return command_fail(error, EXIT_FAILURE);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}

int subcommand_extract(int argc, char **argv)
{
    g_auto(GStrv) lists = NULL;
    ExtractOptions extract = {0};
    gboolean to_stdout = FALSE;
    const GOptionEntry options[] = {
        {"stdout", 'O', 0, G_OPTION_ARG_NONE, &to_stdout,
         "Write the contents to standard output, and take no DIR", NULL},
        {"overwrite", 'f', 0, G_OPTION_ARG_NONE, &extract.overwrite, "Replace files that exist",
         NULL},
        {"verbose", 'v', 0, G_OPTION_ARG_NONE, &extract.verbose, "Name each file", NULL},
        SETTINGS_OPTION(&lists),
        {0}};
    const Syntax syntax = {"ltffs extract",
                           "SOURCE DIR [PATTERN...]",
                           "Copy a tape's files into DIR, or to standard output if that is -.",
                           options,
                           1,
                           -1,
                           FOR_EXTRACT};
    if (!command_parse(&syntax, &argc, &argv))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    g_auto(Settings) settings = {0};
    if (!to_stdout && argc < 3)
        fail(&error, ERROR_USAGE, "give a directory to extract into, or --stdout");
    if (error || !settings_parse(&settings, FOR_EXTRACT, argv[1], lists, &error))
        return command_fail(error, EXIT_USAGE);
    extract.directory = to_stdout || strcmp(argv[2], "-") == 0 ? NULL : argv[2];
    extract.patterns = (const char *const *)argv + (to_stdout ? 2 : 3);
    extract.ownership = settings.filesystem.ownership;
    extract.progress = &settings.progress;
    g_auto(GStrv) tapes = volume_split_source(argv[1]);
    g_autoptr(Sources) sources = sources_new((const char *const *)tapes);
    extract.sources = sources;
    return run(&extract, &settings, argv[1]);
}
