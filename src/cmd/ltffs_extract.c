/* ltffs extract */
#include <malloc.h>
#include <signal.h>
#include <stdlib.h>

#include "cmd/command.h"
#include "cmd/settings.h"
#include "cmd/subcommands.h"
#include "files/extract.h"

static int run(const ExtractOptions *options, Settings *settings, const char *source)
{
    VolumeOptions *reading = &settings->filesystem.volume;
    g_autoptr(GError) error = NULL;
    /* Each file's buffer would otherwise go back to the kernel, and be faulted in again. */
    mallopt(M_MMAP_THRESHOLD, 16 * 1024 * 1024);
    mallopt(M_TRIM_THRESHOLD, 64 * 1024 * 1024);
    if (!reading->medium.cache_directory)
        reading->medium.cache_directory = options->directory;
    /* To take everything, the scan's one pass is the least. */
    reading->rescans |= !*options->patterns;
    options->progress->second_signal_kills = !options->directory;
    progress_init_terminal(reading->progress = options->progress);
    /* A pass over the tape is worth more than its messages. */
    void (*on_closed_pipe)(int) = signal(SIGPIPE, SIG_IGN);
    g_autoptr(Volume) volume = volume_open_unscanned(source, reading, &error);
    if (!volume)
        return command_fail(error, EXIT_FAILURE);
    guint failures = 0;
    if (extract_volume(volume, options, &failures, &error))
        settings_warn(settings, volume->last_reel, volume, FALSE);
    if (failures)
        volume_mention_catalog(volume);
    /* Damage has been reported as it was reached, unless salvage read it without an error. */
    failures += volume_report_structure(volume, G_MAXUINT);
    failures += !error && volume_report_cut(volume);
    if (!error && volume->catalog.keeper)
        volume_suggest_more(volume);
    if (reading->view.salvage)
        volume_report_files(volume, G_MAXUINT);
    volume_close(g_steal_pointer(&volume), settings->eject && !error, error ? NULL : &error);
    signal(SIGPIPE, on_closed_pipe);
    if (error_is(error, ERROR_NO_READER))
        raise(SIGPIPE);
    return error ? command_fail(error, EXIT_FAILURE) : failures ? EXIT_FAILURE : EXIT_SUCCESS;
}

int subcommand_extract(int argc, char **argv)
{
    g_auto(Settings) settings = {0};
    ExtractOptions extract = {0};
    gboolean to_stdout = FALSE;
    g_autofree char *manifest = NULL;
    const GOptionEntry options[] = {
        {"stdout", 'O', 0, G_OPTION_ARG_NONE, &to_stdout,
         "Write the contents to standard output, and take no DIR", NULL},
        {"overwrite", 'f', 0, G_OPTION_ARG_NONE, &extract.overwrite, "Replace files that exist",
         NULL},
        {"manifest", 0, 0, G_OPTION_ARG_FILENAME, &manifest,
         "Write the SHA-256 of each whole file to FILE, for sha256sum -c", "FILE"},
        {"first", 0, 0, G_OPTION_ARG_NONE, &extract.stops_at_first,
         "Stop once each file that is named has been found", NULL},
        {"verbose", 'v', 0, G_OPTION_ARG_NONE, &extract.verbose, "Name each file", NULL},
        {0}};
    const Syntax syntax = {"ltffs extract", "SOURCE [DIR] [PATTERN...]",
                           "Copy a tape's files into DIR, or to standard output if that is -.",
                           options, FOR_EXTRACT};
    if (!command_parse(&syntax, &argc, &argv, &settings.lists))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    if (!to_stdout && argc < 3)
        fail(&error, ERROR_USAGE, "give a directory to extract into, or --stdout");
    else if (extract.stops_at_first && argc < (to_stdout ? 3 : 4))
        fail(&error, ERROR_USAGE, "--first needs the names of the files to look for");
    else if (manifest && (to_stdout || strcmp(argv[2], "-") == 0))
        fail(&error, ERROR_USAGE, "--manifest needs a directory to extract into");
    if (error || !settings_parse(&settings, FOR_EXTRACT, argv[1], &error))
        return command_fail(error, EXIT_USAGE);
    extract.directory = to_stdout || strcmp(argv[2], "-") == 0 ? NULL : argv[2];
    extract.patterns = (const char *const *)argv + (to_stdout ? 2 : 3);
    extract.manifest = manifest;
    extract.ownership = settings.filesystem.ownership;
    extract.progress = &settings.progress;
    g_auto(GStrv) tapes = volume_split_source(argv[1]);
    g_autoptr(Sources) sources = sources_new((const char *const *)tapes);
    extract.sources = sources;
    return run(&extract, &settings, argv[1]);
}
