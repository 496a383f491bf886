/* ltffs copy */
#include <fcntl.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "base/io.h"
#include "base/report.h"
#include "cmd/command.h"
#include "cmd/subcommands.h"
#include "container/container.h"
#include "tape/copy.h"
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
    CopyOptions options;
    CopySummary summary;
} Job;

static void job_clear(Job *job)
{
    g_free(job->container);
    g_free(job->source_container);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Job, job_clear)

static gboolean check_distinct(const Job *job, GError **error)
{
    struct stat source, target;
    gboolean same = stat(job->source_path, &source) == 0 && stat(job->target_path, &target) == 0 &&
                    source.st_dev == target.st_dev && source.st_ino == target.st_ino;
    return !same || fail(error, ERROR_REFUSED, "the source and the target are the same");
}

/* Opens the target, but only once nothing is known that would stop the copy. */
static Medium *open_target(const Job *job, Medium *source, GError **error)
{
    const MediumFormat *format = medium_format_for(job->target_path, job->container, error);
    if (!format || (!job->force && !volume_check_vacant(job->target_path, error)) ||
        (!source->is_drive && !copy_check_fit(source, format, &job->options, error)))
        return NULL;
    return medium_open(job->target_path,
                       &(MediumOptions){.access = MEDIUM_REPLACE, .container = job->container},
                       error);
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
        command_print("verified");
    return read;
}

static void print_summary(const Job *job)
{
    const CopySummary *summary = &job->summary;
    g_autofree char *rate = progress_summary(job->options.progress);
    command_print("copied: %" G_GUINT64_FORMAT " blocks and %" G_GUINT64_FORMAT " marks, %s",
                  summary->blocks, summary->marks, rate);
    command_print("errors: %" G_GUINT64_FORMAT " bad blocks, %" G_GUINT64_FORMAT
                  " read on a retry%s%s",
                  summary->bad_blocks, summary->recovered_blocks,
                  summary->early_end ? "; the copy ends early: " : "",
                  summary->early_end ? summary->early_end : "");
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
    if (!io_read_pieces(fd, target->position, sum_piece, sum, error))
        return FALSE;
    command_print("sha256: %s (%s)", g_checksum_get_string(sum), target->path);
    return TRUE;
}

static gboolean copy_claimed(Job *job, Medium *source, Medium *target, GError **error)
{
    progress_begin(job->options.progress, "copying", source->size);
    gboolean copied = copy_medium(source, target, &job->options, &job->summary, error);
    progress_end(job->options.progress);
    if (!copied) {
        /* What was read may not be readable a second time. */
        medium_flush(target, FALSE, NULL);
        g_prefix_error(error, "%s is incomplete: ", target->path);
        return FALSE;
    }
    print_summary(job);
    return print_file_sum(target, error) && (!job->verify || verify(job, target, error));
}

static gboolean run(Job *job, GError **error)
{
    if (!check_distinct(job, error))
        return FALSE;
    g_autoptr(Medium) source =
        medium_open(job->source_path, &(MediumOptions){.container = job->source_container}, error);
    if (!source || !medium_claim(source, error))
        return FALSE;
    Medium *target = open_target(job, source, error);
    if (!target)
        return FALSE;
    gboolean copied = medium_claim(target, error) && copy_claimed(job, source, target, error);
    return medium_close(target, FALSE, copied ? error : NULL) && copied;
}

int subcommand_copy(int argc, char **argv)
{
    g_auto(Job) job = {0};
    int retries = DEFAULT_RETRIES;
    const GOptionEntry options[] = {
        {"container", 'c', 0, G_OPTION_ARG_FILENAME, &job.container,
         "The target's: simh, e11, tpc, aws, het, ltf or plain; by default from its suffix", "C"},
        {"source-container", 0, 0, G_OPTION_ARG_FILENAME, &job.source_container,
         "The source's, if its content does not tell", "C"},
        {"force", 'f', 0, G_OPTION_ARG_NONE, &job.force, "Erase whatever the target holds", NULL},
        {"verify", 0, 0, G_OPTION_ARG_NONE, &job.verify, "Read the target back and compare", NULL},
        {"retries", 0, 0, G_OPTION_ARG_INT, &retries, "Further tries at an unreadable block (2)",
         "N"},
        {"allow-unmarked", 0, 0, G_OPTION_ARG_NONE, &job.options.allow_unmarked,
         "Go on where the target cannot mark a bad block", NULL},
        {0}};
    const Syntax syntax = {"ltffs copy",
                           "SOURCE TARGET",
                           "Copy a tape block for block, between drives and images.",
                           options,
                           2,
                           2};
    if (!command_parse(&syntax, &argc, &argv))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    Progress progress;
    progress_init_terminal(&progress);
    job.source_path = argv[1];
    job.target_path = argv[2];
    job.options.retries = (guint)MAX(retries, 0);
    job.options.progress = &progress;
    if (!run(&job, &error))
        return command_fail(error, error_is(error, ERROR_USAGE) ? EXIT_USAGE : EXIT_FAILURE);
    return job.summary.bad_blocks || job.summary.early_end ? EXIT_FAILURE : EXIT_SUCCESS;
}
