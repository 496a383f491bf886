/* ltffs copy */
#include <fcntl.h>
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
#include "tape/copy.h"
#include "tape/medium_open.h"
#include "tape/resume.h"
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
    gboolean quick;
    gboolean salvage;
    gboolean to_output;
    const Settings *settings;
    MediumOptions source;
    CopyOptions options;
    CopySummary summary;
    Comparison comparison;
} Job;

static void job_clear(Job *job)
{
    g_free(job->container);
    g_free(job->source_container);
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
    if (!copy_is_complete(&job->summary))
        return "the target reads back as it was written, but is not a full copy";
    if (job->comparison.wound_over || job->comparison.bad)
        return "the target reads back as it was written, but not all of it was compared with the "
               "source";
    if (!job->summary.blocks)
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
    if (read && strcmp(again.sha256, job->summary.sha256) != 0)
        return fail(error, ERROR_DAMAGED,
                    "verification failed: %s does not read back as it was written", target->path);
    if (read)
        command_print("%s", verdict(job));
    return read;
}

static void print_summary(const Job *job)
{
    const CopySummary *summary = &job->summary;
    g_autofree char *rate = progress_summary(job->options.progress);
    command_print("copied: %" G_GUINT64_FORMAT " block%s and %" G_GUINT64_FORMAT " mark%s, %s",
                  summary->blocks, plural(summary->blocks), summary->marks, plural(summary->marks),
                  rate);
    command_print("errors: %" G_GUINT64_FORMAT " bad block%s, %" G_GUINT64_FORMAT
                  " read on a retry%s%s",
                  summary->bad_blocks, plural(summary->bad_blocks), summary->recovered_blocks,
                  summary->early_end ? "; the copy ends early: " : "",
                  summary->early_end ? summary->early_end : "");
    if (summary->extras_dropped)
        command_print("descriptions and private records left out: %" G_GUINT64_FORMAT,
                      summary->extras_dropped);
    command_print("sha256: %s (the tape, as a SIMH image)", summary->sha256);
}

static gboolean sum_piece(const guint8 *data, gsize length, void *sum, GError **error G_GNUC_UNUSED)
{
    g_checksum_update(sum, data, (gssize)length);
    return TRUE;
}

/* For a container other than SIMH, the sum that sha256sum would give as well. */
static gboolean print_file_sum(const Medium *target, GError **error)
{
    if (target->is_drive || target->format == &simh_container.format)
        return TRUE;
    g_autoptr(GChecksum) sum = g_checksum_new(G_CHECKSUM_SHA256);
    g_auto(Fd) fd = open(target->path, O_RDONLY | O_CLOEXEC);
    if (!pieces_read(fd, target->position, sum_piece, sum, error))
        return FALSE;
    command_print("sha256: %s (%s)", g_checksum_get_string(sum), target->path);
    return TRUE;
}

static void print_comparison(const Comparison *comparison)
{
    if (!comparison->equal)
        return;
    command_print("resumed: %" G_GUINT64_FORMAT " earlier block%s compared with the source",
                  comparison->equal, plural(comparison->equal));
    if (comparison->wound_over)
        command_print("not compared: %" G_GUINT64_FORMAT " block%s that --quick wound over",
                      comparison->wound_over, plural(comparison->wound_over));
    if (comparison->bad)
        command_print("not compared: %" G_GUINT64_FORMAT " bad block%s", comparison->bad,
                      plural(comparison->bad));
}

static gboolean has_no_more(Medium *target)
{
    Item item;
    medium_read(target, &item);
    return item.kind == ITEM_END;
}

static gboolean copy_claimed(Job *job, Medium *source, Medium *target, GError **error)
{
    if (job->options.resumes &&
        !resume_find_join(source, target, &job->options, job->quick, &job->comparison, error))
        return FALSE;
    progress_begin(job->options.progress, "copying", source->size);
    gboolean copied = copy_medium(source, target, &job->options, &job->summary, error);
    progress_end(job->options.progress);
    if (!copied && !job->summary.is_begun)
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
    if (job->options.resumes && target->position < target->size && !job->summary.early_end &&
        !has_no_more(target))
        return fail(error, ERROR_REFUSED, "%s holds more than %s does", target->path, source->path);
    job->summary.extras_dropped += job->comparison.extras_dropped;
    print_summary(job);
    if (!job->to_output && !print_file_sum(target, error))
        return FALSE;
    print_comparison(&job->comparison);
    return !job->verify || verify(job, target, error);
}

static gboolean run(Job *job, GError **error)
{
    if (job->to_output && job->verify)
        return fail(error, ERROR_USAGE,
                    "standard output cannot be read back, so --verify needs a file");
    if (job->resume && (job->force || job->to_output || sys_is_device(job->target_path)))
        return fail(error, ERROR_USAGE,
                    "--resume needs an image file for a target, and no --force");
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
    if (source->damage)
        report("%s: %s, so any block of the copy may be wrong, with no flag to show it",
               source->path, source->damage);
    Medium *target = job->options.resumes ? open_unfinished_target(job, source, error)
                                          : open_target(job, source, error);
    if (!target)
        return FALSE;
    gboolean copied = medium_claim(target, error) && copy_claimed(job, source, target, error);
    /* An empty file would pass for the image of a tape. */
    if (is_new && !job->summary.is_begun && !target->size)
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
    job.source_path = argv[1];
    job.target_path = argv[2];
    job.options.retries = (guint)MAX(retries, 0);
    job.options.progress = &settings.progress;
    if (!run(&job, &error))
        return command_fail(error, error_is(error, ERROR_USAGE) ? EXIT_USAGE : EXIT_FAILURE);
    return copy_is_complete(&job.summary) && !job.comparison.bad ? EXIT_SUCCESS : EXIT_FAILURE;
}
