#include "files/manifest.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"

enum {
    PIECE = 64 * 1024
};

struct Manifest {
    const char *path;
    int fd;
    GHashTable *sums; /* by Node, in hexadecimal */
};

Manifest *manifest_open(const char *path, const Sources *sources, GError **error)
{
    struct stat status;
    if (stat(path, &status) == 0 && sources_include(sources, &status)) {
        fail(error, ERROR_REFUSED, "the manifest %s is the tape itself, so nothing was done", path);
        return NULL;
    }
    int fd = strcmp(path, "-") == 0 ? dup(STDOUT_FILENO)
                                    : open(path, O_WRONLY | O_CREAT | O_CLOEXEC, 0666);
    if (fd < 0) {
        fail_errno(error, "cannot write the manifest %s", path);
        return NULL;
    }
    Manifest manifest = {path, fd, g_hash_table_new_full(NULL, NULL, NULL, g_free)};
    return g_memdup2(&manifest, sizeof manifest);
}

gboolean manifest_note(Manifest *manifest, const Node *node, Draft *draft, GError **error)
{
    g_autoptr(GChecksum) sum = g_checksum_new(G_CHECKSUM_SHA256);
    if (!draft_read(draft, pieces_add_to_sum, sum, error))
        return FALSE;
    g_hash_table_insert(manifest->sums, (gpointer)node, g_strdup(g_checksum_get_string(sum)));
    return TRUE;
}

/* As in sha256sum, a backslash before the line says that its name has escapes. */
static void add_line(GString *lines, const char *sum, const char *path)
{
    g_string_append_printf(lines, "%s%s  %s", strpbrk(path, "\\\n\r") ? "\\" : "", sum,
                           strcmp(path, "-") == 0 ? "./" : "");
    for (; *path; path++) {
        if (strchr("\\\n\r", *path))
            g_string_append_c(lines, '\\');
        g_string_append_c(lines, *path == '\n' ? 'n' : *path == '\r' ? 'r' : *path);
    }
    g_string_append_c(lines, '\n');
}

static gboolean write_lines(const Manifest *manifest, const Tree *tree)
{
    g_autoptr(GString) lines = g_string_new(NULL);
    gboolean has_old_lines = strcmp(manifest->path, "-") != 0;
    for (gsize i = 0; i <= tree->links_made; i++) {
        const Link *link = i < tree->links_made ? tree_link_at(tree, i) : NULL;
        const char *sum =
            link && link->is_on_disk ? g_hash_table_lookup(manifest->sums, link->node) : NULL;
        if (sum && !link->node->entry->damage) {
            g_autofree char *path = link_path(link);
            add_line(lines, sum, path);
        }
        if (lines->len < (link ? PIECE : 1))
            continue;
        /* A run that has made no file leaves the record of an earlier one. */
        struct stat status;
        if (has_old_lines && fstat(manifest->fd, &status) == 0 && S_ISREG(status.st_mode) &&
            ftruncate(manifest->fd, 0) != 0)
            return FALSE;
        has_old_lines = FALSE;
        if (!io_write(manifest->fd, lines->str, lines->len))
            return FALSE;
        g_string_truncate(lines, 0);
    }
    return TRUE;
}

gboolean manifest_close(Manifest *manifest, const Tree *tree, GError **error)
{
    struct stat status;
    gboolean written = write_lines(manifest, tree);
    gboolean is_replaced = fstat(manifest->fd, &status) == 0 && S_ISREG(status.st_mode) &&
                           !status.st_nlink && strcmp(manifest->path, "-") != 0;
    if (close(manifest->fd) != 0 || !written)
        written = fail_errno(error, "cannot write the manifest %s", manifest->path);
    else if (is_replaced)
        written = fail(error, ERROR_CHANGED,
                       "the manifest %s has been replaced or removed meanwhile", manifest->path);
    g_hash_table_unref(manifest->sums);
    g_free(manifest);
    return written;
}
