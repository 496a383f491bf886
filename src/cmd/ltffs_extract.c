/* ltffs extract */
#include <stdlib.h>

#include "cmd/command.h"
#include "cmd/settings.h"
#include "cmd/subcommands.h"
#include "files/extract.h"
#include "tree/build.h"

/* The scan reads these into the cache, so that a drive makes only that one pass. */
static gboolean is_wanted(const char *recorded_path, const void *patterns)
{
    g_autofree char *path = tree_clean_path(recorded_path);
    for (const char *const *pattern = patterns; *pattern; pattern++) {
        if (strchr(*pattern, '~')) /* only the tree knows which files get such names */
            return TRUE;
    }
    return extract_selects(patterns, path, NULL);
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
                           -1};
    if (!command_parse(&syntax, &argc, &argv))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    g_auto(Settings) settings = {0};
    if (!to_stdout && argc < 3)
        fail(&error, ERROR_USAGE, "give a directory to extract into, or --stdout");
    if (error || !settings_parse(&settings, MEDIUM_READ, lists, FALSE, &error))
        return command_fail(error, EXIT_USAGE);
    extract.directory = to_stdout || strcmp(argv[2], "-") == 0 ? NULL : argv[2];
    extract.patterns = (const char *const *)argv + (to_stdout ? 2 : 3);
    extract.ownership = settings.workspace.ownership;
    extract.progress = &settings.progress;

    VolumeOptions *reading = &settings.workspace.volume;
    reading->wants_data = is_wanted;
    reading->wants_data_context = extract.patterns;
    if (!settings.cache_size_given)
        reading->medium.cache_size = G_MAXINT64;
    if (!reading->medium.cache_directory)
        reading->medium.cache_directory = extract.directory;
    g_autoptr(Volume) volume = settings_open_volume(&settings, argv[1], &error);
    g_autoptr(Tree) tree = volume ? tree_build(volume, NULL, &error) : NULL;
    if (!tree)
        return command_fail(error, EXIT_FAILURE);

    /* Damage is reported as it is reached, unless salvage reads it without an error. */
    guint failures = volume_report_structure(volume, G_MAXUINT);
    if (reading->view.salvage)
        volume_report_files(volume, G_MAXUINT);
    progress_init_terminal(&settings.progress);
    if (!extract_tree(tree, volume, NULL, &extract, &failures, &error) ||
        !volume_close(g_steal_pointer(&volume), settings.eject, &error))
        return command_fail(error, EXIT_FAILURE);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
