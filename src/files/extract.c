#include "files/extract.h"

#include <fcntl.h>
#include <fnmatch.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "files/extract_file.h"
#include "tree/build.h"

enum {
    /* Making files is the kernel's work, and several threads get more of it done. */
    MOST_THREADS = 4,
    SHARE_FILES = 256,
    SHARE_BYTES = 4 * 1024 * 1024,
};

typedef struct {
    FileWriter writer; /* each thread has a copy */
    GMutex lock;       /* guards the rest */
    gboolean *used_patterns;
    guint32 next_inode;
    guint failures;
    GError *error; /* stops all the work */
} Extraction;

gboolean extract_selects(const char *const *patterns, const char *path, gboolean *used)
{
    gboolean selected = !patterns || !*patterns;
    for (gsize i = 0; patterns && patterns[i]; i++) {
        g_autofree char *pattern = tree_clean_path(patterns[i]);
        if (*pattern && fnmatch(pattern, path, FNM_LEADING_DIR) != 0)
            continue;
        selected = TRUE;
        if (used)
            used[i] = TRUE;
    }
    return selected;
}

guint extract_report_unused(const char *const *patterns, const gboolean *used)
{
    guint count = 0;
    for (gsize i = 0; patterns && patterns[i]; i++) {
        if (!used[i])
            report("nothing matches '%s'", patterns[i]);
        count += used[i] ? 0 : 1;
    }
    return count;
}

static gboolean is_selected(Extraction *extraction, const Link *link)
{
    const ExtractOptions *options = extraction->writer.options;
    if (!options->verbose && (!options->patterns || !*options->patterns))
        return TRUE;
    g_autofree char *path = link_path(link);
    HOLD_LOCK(&extraction->lock);
    gboolean selected = extract_selects(options->patterns, path, extraction->used_patterns);
    if (selected && options->verbose)
        report("%s", path);
    return selected;
}

/* Returns whether the work can go on. */
static gboolean note_failure(Extraction *extraction, const Link *link, const GError *failure)
{
    g_autofree char *path = link_path(link);
    HOLD_LOCK(&extraction->lock);
    if (error_is(failure, ERROR_CANCELLED) || error_is(failure, ERROR_FULL)) {
        if (!extraction->error)
            g_propagate_prefixed_error(&extraction->error, g_error_copy(failure),
                                       "%s is incomplete: ", path);
        else
            report("%s is incomplete: %s", path, failure->message);
        return FALSE;
    }
    if (error_is(failure, ERROR_DAMAGED))
        report("%s", failure->message);
    else
        report("%s: %s", path, failure->message);
    extraction->failures++;
    return TRUE;
}

static gboolean extract_node(Extraction *extraction, FileWriter *writer, const Node *node)
{
    const Link *first = NULL;
    for (const Link *link = node->links; link; link = link->next_of_node) {
        g_autoptr(GError) failure = NULL;
        if (is_selected(extraction, link) &&
            !(extract_file(writer, link, &first, &failure) &&
              progress_advance(writer->progress, 0, &failure)) &&
            !note_failure(extraction, link, failure))
            return FALSE;
    }
    return TRUE;
}

/*
 * Takes the next few files, from `*first` up to the result. There are none once the work is over.
 */
static guint32 take_share(Extraction *extraction, guint32 *first)
{
    const Tree *tree = extraction->writer.tree;
    HOLD_LOCK(&extraction->lock);
    guint32 end = *first = extraction->next_inode;
    for (guint64 bytes = 0; !extraction->error && end <= tree->node_count &&
                            end - *first < SHARE_FILES && bytes < SHARE_BYTES;
         end++)
        bytes += tree_node(tree, end)->info->size;
    return extraction->next_inode = end;
}

static void work(Extraction *extraction, Progress *progress)
{
    FileWriter writer = extraction->writer;
    writer.progress = progress;
    for (guint32 inode, end; end = take_share(extraction, &inode), inode < end;) {
        while (inode < end && extract_node(extraction, &writer, tree_node(writer.tree, inode)))
            inode++;
    }
    io_close(writer.cursor.fd);
}

static gboolean show_nothing(Progress *progress G_GNUC_UNUSED, const char *line G_GNUC_UNUSED)
{
    return TRUE;
}

static gpointer help(gpointer extraction)
{
    work(extraction, &(Progress){.show = show_nothing, .activity = "extracting"});
    return NULL;
}

/* Order matters on standard output and to a drive, and to whoever watches the names go by. */
static guint count_helpers(const FileWriter *writer)
{
    const ExtractOptions *options = writer->options;
    gboolean needs_order = !options->directory || options->verbose || !writer->volume ||
                           writer->volume->last_reel->is_drive;
    return needs_order ? 0 : MIN(g_get_num_processors(), MOST_THREADS) - 1;
}

static void work_with_helpers(Extraction *extraction)
{
    GThread *helpers[MOST_THREADS];
    guint count = count_helpers(&extraction->writer);
    for (guint i = 0; i < count; i++)
        helpers[i] = thread_start("extract", help, extraction);
    work(extraction, extraction->writer.options->progress);
    for (guint i = 0; i < count; i++)
        g_thread_join(helpers[i]);
}

/* Children first, since a parent's mode may shut us out. */
static void finish_directories(Extraction *extraction)
{
    FileWriter writer = extraction->writer;
    const GPtrArray *made = writer.cursor.destination->made;
    for (guint i = made->len; i-- > 0;) {
        const Node *node = made->pdata[i];
        g_autoptr(GError) error = NULL;
        if (!extract_finish_directory(&writer, node, &error))
            note_failure(extraction, node->links, error);
    }
    io_close(writer.cursor.fd);
}

int extract_open_directory(const char *directory, GError **error)
{
    int fd = g_mkdir_with_parents(directory, 0777) == 0
                 ? open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC)
                 : -1;
    if (fd < 0)
        fail_errno(error, "cannot extract into %s", directory);
    return fd;
}

gboolean extract_tree(const Tree *tree, Volume *volume, const Area *area,
                      const ExtractOptions *options, guint *failures, GError **error)
{
    const char *directory = options->directory;
    g_auto(Fd) root = -1;
    if (directory && (root = extract_open_directory(directory, error)) < 0)
        return FALSE;
    guint patterns = options->patterns ? g_strv_length((GStrv)options->patterns) : 0;
    g_autofree gboolean *used = g_new0(gboolean, patterns + 1);
    g_autoptr(GPtrArray) made = g_ptr_array_new();
    Destination destination = {root, options->overwrite, options->sources, area != NULL,
                               .made = made};
    Extraction extraction = {
        .writer = {tree, volume, area, options, NULL, {&destination, NULL, -1}, -1},
        .used_patterns = used,
        .next_inode = TREE_ROOT};
    if (directory && !destination_check_not_source(&destination, root, ""))
        return fail(error, ERROR_REFUSED, "%s is the source itself", directory);
    progress_begin(options->progress, "extracting", 0);
    work_with_helpers(&extraction);
    progress_end(options->progress);
    finish_directories(&extraction);
    *failures += extraction.failures;
    if (extraction.error) {
        g_propagate_error(error, extraction.error);
        return FALSE;
    }
    *failures += extract_report_unused(options->patterns, used);
    return !options->durable || syncfs(root) == 0 || fail_errno(error, "cannot sync %s", directory);
}
