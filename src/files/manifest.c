#include "files/manifest.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"

enum {
    PIECE = 64 * 1024,
    DIGITS = 64,
    LONGEST_LINE = 16 * 1024,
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
static char *escape_name(const char *path)
{
    GString *name = g_string_new(strcmp(path, "-") == 0 ? "./" : "");
    for (; *path; path++) {
        if (strchr("\\\n\r", *path))
            g_string_append_c(name, '\\');
        g_string_append_c(name, *path == '\n' ? 'n' : *path == '\r' ? 'r' : *path);
    }
    return g_string_free(name, FALSE);
}

/* The sums that the file holds, by their escaped names. */
static GHashTable *read_old_sums(const char *path)
{
    GHashTable *sums = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, g_free);
    FILE *file = strcmp(path, "-") != 0 && g_file_test(path, G_FILE_TEST_IS_REGULAR)
                     ? fopen(path, "re")
                     : NULL;
    for (char line[LONGEST_LINE]; file && fgets(line, sizeof line, file);) {
        const char *sum = line + (*line == '\\');
        if (strspn(sum, "0123456789abcdef") == DIGITS && g_str_has_prefix(sum + DIGITS, "  "))
            g_hash_table_insert(sums, g_strndup(sum + DIGITS + 2, strcspn(sum + DIGITS + 2, "\n")),
                                g_strndup(sum, DIGITS));
    }
    g_clear_pointer(&file, fclose);
    return sums;
}

/* A file that this run has left as it was keeps the line of an earlier one. */
static void add_line(const Manifest *manifest, GHashTable *old_sums, const Link *link,
                     GString *lines)
{
    if (!link->extraction || !link->node->links || !S_ISREG(link->node->info->mode))
        return;
    g_autofree char *path = link_path(link), *name = escape_name(path);
    const char *sum = !link->is_on_disk           ? g_hash_table_lookup(old_sums, name)
                      : link->node->entry->damage ? NULL
                                                  : g_hash_table_lookup(manifest->sums, link->node);
    if (sum)
        g_string_append_printf(lines, "%s%s  %s\n", strchr(name, '\\') ? "\\" : "", sum, name);
}

static gboolean write_lines(const Manifest *manifest, const Tree *tree)
{
    g_autoptr(GString) lines = g_string_new(NULL);
    g_autoptr(GHashTable) old_sums = read_old_sums(manifest->path);
    gboolean has_old_lines = strcmp(manifest->path, "-") != 0;
    for (gsize i = 0; i <= tree->links_made; i++) {
        const Link *link = i < tree->links_made ? tree_link_at(tree, i) : NULL;
        if (link)
            add_line(manifest, old_sums, link, lines);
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
