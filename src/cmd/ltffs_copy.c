/* ltffs copy */
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/io.h"
#include "base/pieces.h"
#include "base/report.h"
#include "base/sources.h"
#include "cmd/command.h"
#include "cmd/settings.h"
#include "cmd/subcommands.h"
#include "container/container.h"
#include "medium/syscalls.h"
#include "rescue/record.h"
#include "tape/medium_open.h"
#include "write/format.h"

enum {
    DEFAULT_RETRIES = 2
};

typedef struct {
    const char *source_path;
    const char *target_path;
    char *container;
    char *source_container;
    gboolean force;
    gboolean verify;
    gboolean resume;
    gboolean mend;
    gboolean json;
    gboolean quick;
    gboolean salvage;
    gboolean to_output;
    const Settings *settings;
    MediumOptions source;
    CopyOptions options;
    Record record;
    gboolean has_record; /* there is something to report, whatever has failed since */
} Job;

static void job_clear(Job *job)
{
    g_free(job->container);
    g_free(job->source_container);
    record_clear(&job->record);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Job, job_clear)

static gboolean check_distinct(const Job *job, GError **error)
{
    g_autoptr(Sources) sources = sources_new((const char *[]){job->source_path, NULL});
    struct stat target;
    gboolean same = stat(job->target_path, &target) == 0 && sources_include(sources, &target);
    return !same || fail(error, ERROR_REFUSED, "the source and the target are the same");
}

/* Opens the target, but only once nothing is known that would stop the copy. */
static Medium *open_target(const Job *job, Medium *source, GError **error)
{
    const MediumFormat *format = medium_format_for(job->target_path, job->container, error);
    if (!format ||
        (!job->force && !job->to_output &&
         !volume_check_vacant(job->target_path, job->options.progress, error)) ||
        (!medium_is_slow(source) && !copy_check_fit(source, format, &job->options, error)))
        return NULL;
    MediumOptions options = {.access = MEDIUM_REPLACE,
                             .container = job->container,
                             .progress = job->options.progress,
                             .takes_pipes = job->to_output,
                             .shows_extras = TRUE};
    g_autoptr(Medium) target = medium_open(job->target_path, &options, error);
    /* Only an open drive says what it takes, and opening it has erased nothing. */
    if (target && target->format->has_fixed_blocks && !medium_is_slow(source) &&
        !copy_check_fit(source, target->format, &job->options, error))
        return NULL;
    return g_steal_pointer(&target);
}

static Medium *open_unfinished_target(Job *job, Medium *source, GError **error)
{
    const MediumFormat *format = medium_format_for(job->target_path, job->container, error);
    if (!format ||
        (!medium_is_slow(source) && !copy_check_fit(source, format, &job->options, error)))
        return NULL;
    MediumOptions options = {.access = MEDIUM_APPEND,
                             .container = format->name,
                             .never_expands = TRUE,
                             .shows_extras = TRUE};
    g_autoptr(Medium) target = medium_open(job->target_path, &options, error);
    if (target && (target->why_unwritable || format->unframed))
        fail(error, ERROR_REFUSED, "%s cannot be resumed, since %s", job->target_path,
             format->unframed ? "a plain file keeps no blocks" : target->why_unwritable);
    else if (target)
        return g_steal_pointer(&target);
    return NULL;
}

static const char *verdict(const Job *job)
{
    if (!copy_is_complete(&job->record.summary))
        return "the target reads back as it was written, but is not a full copy";
    if (job->record.comparison.wound_over || job->record.comparison.bad)
        return "the target reads back as it was written, but not all of it was compared with the "
               "source";
    if (!job->record.summary.blocks)
        return "the target reads back as it was written, but holds no block";
    return "verified";
}

static gboolean verify(Job *job, Medium *target, GError **error)
{
    CopySummary again;
    CopyOptions options = {.progress = job->options.progress};
    if (target->format->unframed)
        return fail(error, ERROR_USAGE, "a plain file keeps no blocks to verify");
    progress_begin(options.progress, "verifying", 0);
    gboolean read = copy_medium(target, NULL, &options, &again, error);
    progress_end(options.progress);
    if (read && strcmp(again.sha256, job->record.summary.sha256) != 0)
        return fail(error, ERROR_DAMAGED,
                    "verification failed: %s does not read back as it was written", target->path);
    job->record.verdict = read ? verdict(job) : NULL;
    return read;
}

/* For a container other than SIMH, the sum that sha256sum would give as well. */
static gboolean sum_file(Job *job, const Medium *target, guint64 size, GError **error)
{
    if (target->is_drive || target->format == &simh_container.format)
        return TRUE;
    g_autoptr(GChecksum) sum = g_checksum_new(G_CHECKSUM_SHA256);
    g_auto(Fd) fd = open(target->path, O_RDONLY | O_CLOEXEC);
    if (!pieces_read(fd, size, pieces_add_to_sum, sum, error))
        return FALSE;
    job->record.file_sum = g_strdup(g_checksum_get_string(sum));
    return TRUE;
}

static void choose_image_for_names(Record *record, const Medium *source, const Medium *target)
{
    record->image_is_source = !medium_has_bytes(target) || !target->format->flags_bad_blocks;
    const Medium *image = record->image_is_source ? source : target;
    if (record->image_is_source &&
        (source->is_drive || !g_file_test(source->path, G_FILE_TEST_IS_REGULAR))) {
        record->image_is_source = FALSE;
        image = target;
    }
    if (medium_has_bytes(image)) {
        record->image = record->image_is_source ? record->source : record->target;
        record->image_container = image->format->name;
    }
}

static gboolean has_no_more(Medium *target)
{
    Item item;
    medium_read(target, &item);
    return item.kind == ITEM_END;
}

static gboolean copy_claimed(Job *job, Medium *source, Medium *target, GError **error)
{
    if (job->options.resumes && !resume_find_join(source, target, &job->options, job->quick,
                                                  &job->record.comparison, error))
        return FALSE;
    progress_begin(job->options.progress, "copying", source->size);
    gboolean copied = copy_medium(source, target, &job->options, &job->record.summary, error);
    progress_end(job->options.progress);
    if (!copied && !job->record.summary.is_begun)
        return FALSE;
    if (!copied) {
        /* What was read may not be readable a second time. */
        medium_flush(target, FALSE, NULL);
        g_prefix_error(error,
                       job->to_output || target->is_drive
                           ? "%s is incomplete: "
                           : "%s is incomplete, and --resume goes on with it: ",
                       target->path);
        return FALSE;
    }
    if (job->options.resumes && target->position < target->size && !job->record.summary.early_end &&
        !has_no_more(target))
        return fail(error, ERROR_REFUSED, "%s holds more than %s does", target->path, source->path);
    job->record.summary.extras_dropped += job->record.comparison.extras_dropped;
    job->record.rate = progress_summary(job->options.progress);
    job->has_record = TRUE;
    choose_image_for_names(&job->record, source, target);
    if (!job->to_output && !sum_file(job, target, target->position, error))
        return FALSE;
    return !job->verify || verify(job, target, error);
}

static Medium *open_image_to_mend(const Job *job, MediumAccess access, GError **error)
{
    MediumOptions options = {.access = access, .container = job->container, .shows_extras = TRUE};
    g_autoptr(Medium) image = medium_open(job->target_path, &options, error);
    if (image && image->why_unwritable)
        fail(error, ERROR_REFUSED, "%s cannot be mended, since %s", image->path,
             image->why_unwritable);
    else if (image && !image->format->flags_bad_blocks)
        fail(error, ERROR_REFUSED,
             "%s cannot be mended, since only a SIMH or E11 image flags its bad blocks; copy it to "
             "one first",
             image->path);
    else if (image && medium_claim(image, error))
        return g_steal_pointer(&image);
    return NULL;
}

static gboolean mend(Job *job, Medium *source, GError **error)
{
    Record *record = &job->record;
    if (source->damage)
        return fail(error, ERROR_REFUSED,
                    "no block of a damaged compressed image is sure enough to mend with");
    Medium *old = open_image_to_mend(job, MEDIUM_APPEND, error);
    gboolean mended = old && mend_image(source, old, &job->options, &record->mending, error);
    medium_free(old);
    /* The report is of the image as it now reads, even after an interruption. */
    g_autoptr(Medium) image = mended ? open_image_to_mend(job, MEDIUM_READ, error) : NULL;
    if (!image || !copy_medium(image, NULL, &(CopyOptions){.bad_blocks = record->bad_blocks},
                               &record->summary, error))
        return FALSE;
    job->has_record = TRUE;
    choose_image_for_names(record, source, image);
    return sum_file(job, image, image->size, error);
}

static void print_record(const Job *job)
{
    if (job->json) {
        g_autofree char *json = record_as_json(&job->record);
        fprintf(job->to_output ? stderr : stdout, "%s\n", json);
        return;
    }
    g_autoptr(GPtrArray) lines = record_as_lines(&job->record);
    for (guint i = 0; i < lines->len; i++)
        command_print("%s", (const char *)lines->pdata[i]);
}

static gboolean run(Job *job, GError **error)
{
    if (job->to_output && job->verify)
        return fail(error, ERROR_USAGE,
                    "standard output cannot be read back, so --verify needs a file");
    if (job->resume && (job->force || job->to_output || sys_is_device(job->target_path)))
        return fail(error, ERROR_USAGE,
                    "--resume needs an image file for a target, and no --force");
    if (job->mend && (job->force || job->resume || job->verify || job->to_output ||
                      sys_is_device(job->target_path)))
        return fail(
            error, ERROR_USAGE,
            "--mend needs an image file for a target, and no --force, --resume or --verify");
    if (job->quick && !job->resume)
        return fail(error, ERROR_USAGE, "--quick goes only with --resume");
    struct stat status;
    gboolean is_new = !job->to_output && lstat(job->target_path, &status) != 0;
    job->options.resumes = job->resume && g_file_test(job->target_path, G_FILE_TEST_EXISTS);
    if (job->to_output)
        command_print_aside();
    else if (!command_check_outputs((const char *[]){job->target_path, NULL}, NULL, error) ||
             !check_distinct(job, error))
        return FALSE;
    g_autoptr(Medium) source = medium_open(job->source_path, &job->source, error);
    if (!source || !medium_claim(source, error))
        return FALSE;
    settings_warn(job->settings, source, NULL, FALSE);
    job->record.drive = source->model;
    if (job->mend)
        return mend(job, source, error);
    if (source->damage)
        report("%s: %s, so any block of the copy may be wrong, with no flag to show it",
               source->path, source->damage);
    Medium *target = job->options.resumes ? open_unfinished_target(job, source, error)
                                          : open_target(job, source, error);
    if (!target)
        return FALSE;
    job->record.drive = source->model ? source->model : target->model;
    gboolean copied = medium_claim(target, error) && copy_claimed(job, source, target, error);
    /* An empty file would pass for the image of a tape. */
    if (is_new && !job->record.summary.is_begun && !target->size)
        unlink(job->target_path);
    return medium_close(target, FALSE, copied ? error : NULL) && copied;
}

int subcommand_copy(int argc, char **argv)
{
    g_auto(Job) job = {0};
    g_auto(Settings) settings = {0};
    int retries = DEFAULT_RETRIES;
    const GOptionEntry options[] = {
        {"container", 'c', 0, G_OPTION_ARG_FILENAME, &job.container,
         "The target's: simh, e11, tpc, aws, het, ltf or plain; by default from its suffix", "C"},
        {"source-container", 0, 0, G_OPTION_ARG_FILENAME, &job.source_container,
         "The source's, if its content does not tell", "C"},
        {"force", 'f', 0, G_OPTION_ARG_NONE, &job.force, "Erase whatever the target holds", NULL},
        {"verify", 0, 0, G_OPTION_ARG_NONE, &job.verify, "Read the target back and compare", NULL},
        {"resume", 0, 0, G_OPTION_ARG_NONE, &job.resume, "Go on with an image that was interrupted",
         NULL},
        {"mend", 0, 0, G_OPTION_ARG_NONE, &job.mend,
         "Replace the bad blocks of the image TARGET with good ones from SOURCE", NULL},
        {"json", 'j', 0, G_OPTION_ARG_NONE, &job.json, "Give the report as JSON", NULL},
        {"quick", 0, 0, G_OPTION_ARG_NONE, &job.quick,
         "With --resume, compare only the start and the end of the image with the tape", NULL},
        {"salvage", 0, 0, G_OPTION_ARG_NONE, &job.salvage,
         "Go on with a damaged compressed image, or a tape whose start is unreadable", NULL},
        {"retries", 0, 0, G_OPTION_ARG_INT, &retries, "Further tries at an unreadable block (2)",
         "N"},
        {"allow-unmarked", 0, 0, G_OPTION_ARG_NONE, &job.options.allow_unmarked,
         "Go on where the target cannot mark a bad block or hold a private record", NULL},
        {0}};
    const Syntax syntax = {"ltffs copy", "SOURCE TARGET",
                           "Copy a tape block for block, between drives and images.", options,
                           FOR_COPY};
    if (!command_parse(&syntax, &argc, &argv, &settings.lists))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    if (!settings_parse(&settings, FOR_COPY, argv[1], &error))
        return command_fail(error, error_is(error, ERROR_USAGE) ? EXIT_USAGE : EXIT_FAILURE);
    progress_init_terminal(&settings.progress);
    job.source = settings.filesystem.volume.medium;
    job.source.container = job.source_container ? job.source_container : job.source.container;
    job.source.progress = &settings.progress;
    job.source.shows_extras = TRUE;
    job.source.salvages = job.salvage;
    job.to_output = strcmp(argv[2], "-") == 0;
    job.settings = &settings;
    job.source_path = job.record.source = argv[1];
    job.target_path = job.record.target = argv[2];
    job.record.started = g_get_real_time() / G_USEC_PER_SEC;
    job.options.bad_blocks = job.record.bad_blocks = g_array_new(FALSE, FALSE, sizeof(BadBlock));
    job.options.retries = (guint)MAX(retries, 0);
    job.options.progress = &settings.progress;
    gboolean done = run(&job, &error);
    if (job.has_record)
        print_record(&job);
    if (!done)
        return command_fail(error, error_is(error, ERROR_USAGE) ? EXIT_USAGE : EXIT_FAILURE);
    return record_is_success(&job.record) ? EXIT_SUCCESS : EXIT_FAILURE;
}
