#include "files/extract.h"

#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "read/read.h"
#include "tree/build.h"

enum {
    READ_SIZE = 1024 * 1024
};

typedef struct {
    const Tree *tree;
    Volume *volume;
    const Area *area;
    const ExtractOptions *options;
    gboolean *used_patterns;
    int root;
    const Node *open_directory; /* the last one entered, since neighbours mostly share it */
    int open_fd;
    GPtrArray *made; /* the directories, whose attributes are set last */
    int output;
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

static int open_below(int parent, const char *name)
{
    return openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

/* Opens or makes a directory, one component at a time, following no symbolic link. */
static int open_directory(Extraction *extraction, const Node *directory)
{
    const Link *link = directory->links;
    if (!link)
        return dup(extraction->root);
    g_auto(Fd) parent = open_directory(extraction, link->parent);
    if (parent < 0)
        return -1;
    int fd = open_below(parent, link->name);
    if (fd < 0 && (errno == ENOTDIR || errno == ELOOP) && extraction->options->overwrite)
        errno = unlinkat(parent, link->name, 0) == 0 ? ENOENT : errno;
    if (fd >= 0 || errno != ENOENT || mkdirat(parent, link->name, 0700) != 0)
        return fd;
    g_ptr_array_add(extraction->made, (gpointer)directory);
    return open_below(parent, link->name);
}

static int enter(Extraction *extraction, const Node *directory)
{
    if (extraction->open_fd < 0 || directory != extraction->open_directory) {
        io_close(extraction->open_fd);
        extraction->open_fd = open_directory(extraction, directory);
        extraction->open_directory = directory;
    }
    return extraction->open_fd;
}

static gboolean put_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    const Extraction *extraction = context;
    return (io_write(extraction->output, data, length) || fail_errno(error, "cannot write")) &&
           progress_advance(extraction->options->progress, length, error);
}

static gboolean put_contents(Extraction *extraction, const Node *node, int output, GError **error)
{
    extraction->output = output;
    if (!node->entry) {
        g_autofree char *path = area_data_path(extraction->area, node->staged->id);
        g_auto(Fd) fd = open(path, O_RDONLY | O_CLOEXEC);
        return fd >= 0 ? io_read_pieces(fd, node->info->size, put_piece, extraction, error)
                       : fail_errno(error, "cannot open %s", path);
    }
    for (guint64 offset = 0;;) {
        Slice slice;
        if (!volume_read(extraction->volume, node->entry, offset, READ_SIZE, &slice, error))
            return FALSE;
        gsize length = slice.length;
        gboolean put = put_piece(slice.data, length, extraction, error);
        volume_release(extraction->volume, &slice);
        if (!put || !length)
            return put;
        offset += length;
    }
}

static gboolean set_attributes(const Extraction *extraction, const Node *node, int parent,
                               const char *name, GError **error)
{
    FileInfo info = tree_info(extraction->tree, node);
    ownership_apply(&extraction->options->ownership, &info);
    guint32 mode = info.mode & 07777;
    struct timespec time = {.tv_sec = info.mtime, .tv_nsec = info.nanoseconds};
    /* Set-id bits would mean someone else if the file could not be given its owner. */
    if (fchownat(parent, name, info.uid, info.gid, AT_SYMLINK_NOFOLLOW) != 0)
        mode &= ~(guint32)(S_ISUID | S_ISGID);
    return ((S_ISLNK(info.mode) || fchmodat(parent, name, mode, AT_SYMLINK_NOFOLLOW) == 0 ||
             (errno == EOPNOTSUPP && fchmodat(parent, name, mode, 0) == 0)) &&
            utimensat(parent, name, (struct timespec[]){time, time}, AT_SYMLINK_NOFOLLOW) == 0) ||
           fail_errno(error, "cannot set its attributes");
}

static gboolean make_name(Extraction *extraction, const Link *link, const Link *first, int parent,
                          int *fd)
{
    const Node *node = link->node;
    if (first) {
        g_auto(Fd) first_parent = open_directory(extraction, first->parent);
        return first_parent >= 0 && linkat(first_parent, first->name, parent, link->name, 0) == 0;
    }
    if (S_ISLNK(node->info->mode))
        return symlinkat(node_target(node), parent, link->name) == 0;
    if (!S_ISREG(node->info->mode))
        return mknodat(parent, link->name, (node->info->mode & S_IFMT) | 0600,
                       node->info->device) == 0;
    *fd = openat(parent, link->name, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC, 0600);
    return *fd >= 0;
}

/* `*first` is a name of the same file that is out already; if none is, it becomes this one. */
static gboolean extract_link(Extraction *extraction, const Link *link, const Link **first,
                             GError **error)
{
    const Node *node = link->node;
    if (!extraction->options->directory)
        return !S_ISREG(node->info->mode) || put_contents(extraction, node, STDOUT_FILENO, error);
    int parent = enter(extraction, node_is_directory(node) ? node : link->parent);
    if (parent < 0)
        return fail_errno(error, "cannot make or enter its directory");
    if (node_is_directory(node))
        return TRUE;
    g_auto(Fd) fd = -1;
    gboolean made = make_name(extraction, link, *first, parent, &fd);
    if (!made && errno == EEXIST && !extraction->options->overwrite)
        return fail(error, ERROR_REFUSED, "it exists already; --overwrite replaces it");
    if (!made && errno == EEXIST && unlinkat(parent, link->name, 0) == 0)
        made = make_name(extraction, link, *first, parent, &fd);
    if (!made)
        return fail_errno(error, "cannot create it");
    if (*first)
        return TRUE;
    *first = link;
    gboolean whole = fd < 0 || put_contents(extraction, node, fd, error);
    int closing = fd;
    fd = -1;
    if (closing >= 0 && close(closing) != 0 && whole)
        whole = fail_errno(error, "cannot write");
    return set_attributes(extraction, node, parent, link->name, whole ? error : NULL) && whole;
}

static gboolean extract_node(Extraction *extraction, const Node *node, guint *failures,
                             GError **error)
{
    const Link *first = NULL;
    for (const Link *link = node->links; link; link = link->next_of_node) {
        g_autofree char *path = link_path(link);
        g_autoptr(GError) failure = NULL;
        if (!extract_selects(extraction->options->patterns, path, extraction->used_patterns))
            continue;
        if (extraction->options->verbose)
            report("%s", path);
        if (extract_link(extraction, link, &first, &failure) &&
            progress_advance(extraction->options->progress, 0, &failure))
            continue;
        if (error_is(failure, ERROR_CANCELLED) || error_is(failure, ERROR_FULL)) {
            g_propagate_prefixed_error(error, g_steal_pointer(&failure),
                                       "%s is incomplete: ", path);
            return FALSE;
        }
        if (error_is(failure, ERROR_DAMAGED))
            report("%s", failure->message);
        else
            report("%s: %s", path, failure->message);
        ++*failures;
    }
    return TRUE;
}

/* Children first, since a parent's mode may shut us out. */
static guint finish_directories(Extraction *extraction)
{
    guint failures = 0;
    for (guint i = extraction->made->len; i-- > 0;) {
        const Node *node = extraction->made->pdata[i];
        g_autoptr(GError) error = NULL;
        if (set_attributes(extraction, node, enter(extraction, node->links->parent),
                           node->links->name, &error))
            continue;
        g_autofree char *path = link_path(node->links);
        report("%s: %s", path, error->message);
        failures++;
    }
    return failures;
}

gboolean extract_tree(const Tree *tree, Volume *volume, const Area *area,
                      const ExtractOptions *options, guint *failures, GError **error)
{
    const char *directory = options->directory;
    g_auto(Fd) root = -1;
    if (directory && (g_mkdir_with_parents(directory, 0777) != 0 ||
                      (root = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0))
        return fail_errno(error, "cannot extract into %s", directory);
    guint patterns = options->patterns ? g_strv_length((GStrv)options->patterns) : 0;
    g_autofree gboolean *used = g_new0(gboolean, patterns + 1);
    g_autoptr(GPtrArray) made = g_ptr_array_new();
    Extraction extraction = {tree, volume, area, options, used, root, NULL, -1, made, -1};
    gboolean done = TRUE;
    progress_begin(options->progress, "extracting", 0);
    for (guint32 inode = TREE_ROOT; done && inode <= tree->node_count; inode++)
        done = extract_node(&extraction, tree_node(tree, inode), failures, error);
    progress_end(options->progress);
    *failures += finish_directories(&extraction);
    io_close(extraction.open_fd);
    for (guint i = 0; done && i < patterns; i++) {
        if (!used[i])
            report("nothing matches '%s'", options->patterns[i]);
        *failures += used[i] ? 0 : 1;
    }
    return done;
}
