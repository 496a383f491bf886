/* ltffs extract */
#include <stdlib.h>

#include "base/report.h"
#include "cmd/command.h"
#include "cmd/settings.h"
#include "cmd/subcommands.h"
#include "files/early_names.h"
#include "files/extract.h"
#include "medium/syscalls.h"
#include "tree/build.h"

enum {
    /* ltf keeps the rest of a longer path in the trailer, so it is not known before the data. */
    LONGEST_HEADER_PATH = 492
};

typedef struct {
    ExtractOptions options;
    gboolean has_one_chance; /* a tape may be gone by the time that a file is missed */
    EarlyNames *early_names;
} Job;

/* Whether a file may turn out to be one that was asked for, so that the scan had better read it. */
static gboolean is_wanted(const char *recorded_path, const void *patterns)
{
    g_autofree char *path = tree_clean_path(recorded_path);
    for (const char *const *pattern = patterns; *pattern; pattern++) {
        if (strchr(*pattern, '~')) /* only the tree knows which files get such names */
            return TRUE;
    }
    return !*path || strlen(recorded_path) >= LONGEST_HEADER_PATH ||
           extract_selects(patterns, path, NULL);
}

static gboolean is_for_outbox(const Entry *entry, void *context)
{
    const Job *job = context;
    const char *const *patterns = job->options.patterns;
    const Member *member = entry_as_member(entry);
    if (!member) {
        g_autofree char *name = entry_display_name(entry);
        return !S_ISDIR(entry->info.mode) && is_wanted(name, patterns);
    }
    g_autofree char *inner = tree_clean_path(entry->path);
    g_autofree char *path = g_build_path("/", member->archive->directory, inner, NULL);
    if (job->has_one_chance || entry->has_aliases || is_wanted(path, patterns))
        return TRUE;
    /* A VMS file loses its version if that turns out to be the highest. */
    char *version = strrchr(path, ';');
    if (version)
        *version = '\0';
    return version && is_wanted(path, patterns);
}

static void name_early(Outbox *outbox, const Entry *entry, void *context)
{
    const Job *job = context;
    g_autofree char *name = entry_display_name(entry);
    g_autofree char *path = tree_clean_path(name);
    if (job->early_names && *path && S_ISREG(entry->info.mode) && entry->has_data &&
        extract_selects(job->options.patterns, path, NULL))
        early_names_give(job->early_names, outbox, entry, path);
}

/* A drive gives up each file as it passes the head. An image is simply read again. */
static Outbox *open_outbox(Job *job, const char *scratch, GError **error)
{
    const char *directory = job->options.directory;
    int root = directory ? extract_open_directory(directory, error) : -1;
    if (directory && root < 0)
        return NULL;
    job->early_names = directory ? early_names_new(root) : NULL;
    return outbox_new(directory ? directory : scratch,
                      &(OutboxHooks){is_for_outbox, name_early, job}, error);
}

/* If only a later name of a file was asked for, the outbox has the bytes under that one. */
static void share_bytes(Outbox *outbox, const GArray *placed)
{
    for (guint i = 0; i < placed->len; i++) {
        const Placed *file = &g_array_index(placed, Placed, i);
        Node *node = file->link ? file->link->node : NULL;
        char name[OUTBOX_NAME_SIZE];
        if (node && node->link_count > 1 && S_ISREG(node->info->mode) && !file->entry->is_member &&
            outbox_find(outbox, node->entry, name) < 0)
            node->entry = file->entry;
    }
}

static int run(Job *job, Settings *settings, const char *source)
{
    VolumeOptions *reading = &settings->filesystem.volume;
    g_autoptr(GError) error = NULL;
    g_autoptr(Outbox) outbox = NULL;
    if (sys_is_device(source) &&
        !(outbox = open_outbox(job, reading->medium.cache_directory, &error)))
        return command_fail(error, EXIT_FAILURE);
    job->has_one_chance = reading->next_volume;
    reading->outbox = outbox;
    reading->wants_data = is_wanted;
    reading->wants_data_context = job->options.patterns;
    reading->medium.cache_size = 0;
    if (!reading->medium.cache_directory)
        reading->medium.cache_directory = job->options.directory;
    g_autoptr(Volume) volume = settings_open_volume(settings, source, &error);
    progress_init_terminal(&settings->progress);
    g_autoptr(GArray) placed = outbox ? g_array_new(FALSE, FALSE, sizeof(Placed)) : NULL;
    g_autoptr(Tree) tree = volume ? tree_build(volume, placed, &error) : NULL;
    if (!tree)
        return command_fail(error, EXIT_FAILURE);
    if (job->early_names)
        early_names_take_back(job->early_names, outbox);
    if (outbox) {
        share_bytes(outbox, placed);
        /* What is left takes moments, and stopping would lose files that the tape has given. */
        job->options.progress = job->options.directory ? NULL : job->options.progress;
    }

    /* Damage is reported as it is reached, unless salvage reads it without an error. */
    guint failures = volume_report_structure(volume, G_MAXUINT);
    if (reading->view.salvage)
        volume_report_files(volume, G_MAXUINT);
    if (!extract_tree(tree, volume, NULL, &job->options, &failures, &error))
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
    Job job = {.options = extract};
    int status = run(&job, &settings, argv[1]);
    g_clear_pointer(&job.early_names, early_names_free);
    return status;
}
