#include "files/extract_file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/io.h"
#include "base/pieces.h"
#include "read/outbox.h"
#include "read/read.h"

enum {
    READ_SIZE = 256 * 1024
};

/* A file's bytes, if the scan has left them in the outbox. */
typedef struct {
    int fd; /* -1 if it has not */
    int directory;
    char name[OUTBOX_NAME_SIZE];
    guint64 size;
    gboolean is_in_place; /* it has become the extracted file itself */
} Waiting;

static void waiting_clear(Waiting *waiting)
{
    io_close(waiting->fd);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Waiting, waiting_clear)

static void find_waiting(const FileWriter *writer, const Node *node, Waiting *waiting)
{
    Outbox *outbox = writer->volume ? writer->volume->options.outbox : NULL;
    const Entry *entry = node->entry;
    if (!outbox || !entry || !S_ISREG(node->info->mode) ||
        (waiting->directory = outbox_find(outbox, entry, waiting->name)) < 0)
        return;
    waiting->size = volume_read_will_fail(entry) ? entry->good_bytes : entry->info.size;
    waiting->fd = openat(waiting->directory, waiting->name, O_RDWR | O_NOFOLLOW | O_CLOEXEC);
    off_t length = lseek(waiting->fd, 0, SEEK_END);
    if (length < (off_t)waiting->size ||
        (length > (off_t)waiting->size && ftruncate(waiting->fd, (off_t)waiting->size) != 0)) {
        io_close(waiting->fd);
        waiting->fd = -1;
    }
}

static gboolean put_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    const FileWriter *writer = context;
    return (io_write(writer->output, data, length) || fail_errno(error, "cannot write")) &&
           progress_advance(writer->progress, length, error);
}

static gboolean put_staged(FileWriter *writer, const Node *node, GError **error)
{
    if (node->info->size == 0)
        return TRUE;
    g_autofree char *path = area_data_path(writer->area, node->staged->id);
    g_auto(Fd) fd = open(path, O_RDONLY | O_CLOEXEC);
    return fd >= 0 ? pieces_read(fd, node->info->size, put_piece, writer, error)
                   : fail_errno(error, "cannot open %s", path);
}

/* From `offset` on. At a damaged file's last good byte this gives the error, and moves no tape. */
static gboolean put_recorded(FileWriter *writer, Entry *entry, guint64 offset, GError **error)
{
    while (offset < entry->info.size || !g_atomic_int_get(&entry->checked)) {
        Slice slice;
        if (!volume_read(writer->volume, entry, offset, READ_SIZE, &slice, error))
            return FALSE;
        gsize length = slice.length;
        gboolean put = put_piece(slice.data, length, writer, error);
        volume_release(writer->volume, &slice);
        if (!put || !length)
            return put;
        offset += length;
    }
    return TRUE;
}

static gboolean put_contents(FileWriter *writer, const Node *node, const Waiting *waiting,
                             int output, GError **error)
{
    writer->output = output;
    if (!node->entry)
        return put_staged(writer, node, error);
    if (waiting->fd < 0 && writer->volume->stopped_by && node->entry->good_bytes)
        return fail(error, ERROR_IO, "the scan was stopped before its bytes were saved");
    if (waiting->fd < 0)
        return put_recorded(writer, node->entry, 0, error);
    return (waiting->is_in_place || !waiting->size ||
            pieces_read(waiting->fd, waiting->size, put_piece, writer, error)) &&
           put_recorded(writer, node->entry, waiting->size, error);
}

/* `*fd` is left open for a regular file. */
static gboolean make_name(FileWriter *writer, const Link *link, const Link *first, Waiting *waiting,
                          int *fd)
{
    const Node *node = link->node;
    int parent = writer->cursor.fd;
    if (first) {
        g_auto(Fd) first_parent = destination_open(writer->cursor.destination, first->parent);
        return first_parent >= 0 && linkat(first_parent, first->name, parent, link->name, 0) == 0;
    }
    if (S_ISLNK(node->info->mode))
        return symlinkat(node_target(node), parent, link->name) == 0;
    if (!S_ISREG(node->info->mode))
        return mknodat(parent, link->name, (node->info->mode & S_IFMT) | 0600,
                       node->info->device) == 0;
    /* Where the file system cannot rename in this way, the bytes are copied. */
    waiting->is_in_place = waiting->fd >= 0 && renameat2(waiting->directory, waiting->name, parent,
                                                         link->name, RENAME_NOREPLACE) == 0;
    *fd = waiting->is_in_place ? dup(waiting->fd)
                               : openat(parent, link->name,
                                        O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC, 0600);
    if (*fd >= 0 && waiting->fd >= 0 && !waiting->is_in_place)
        unlinkat(waiting->directory, waiting->name, 0);
    return *fd >= 0;
}

static gboolean fail_to_make(const char *action, GError **error)
{
    return errno == ETXTBSY
               ? fail(error, ERROR_REFUSED, "it would replace the source, so it is left out")
               : fail_errno(error, "%s", action);
}

static FileInfo info_of(const FileWriter *writer, const Node *node)
{
    FileInfo info = tree_info(writer->tree, node);
    ownership_apply(&writer->options->ownership, &info);
    return info;
}

/* Closes `fd`. A damaged file gets its attributes too. */
static gboolean fill(FileWriter *writer, const Node *node, const Waiting *waiting, int fd,
                     GError **error)
{
    FileInfo info = info_of(writer, node);
    gboolean whole = put_contents(writer, node, waiting, fd, error);
    if (!destination_set_attributes(fd, &info) && whole)
        whole = fail_errno(error, "cannot set its attributes");
    if (close(fd) != 0 && whole)
        whole = fail_errno(error, "cannot write");
    return whole;
}

gboolean extract_file(FileWriter *writer, const Link *link, const Link **first, GError **error)
{
    const Node *node = link->node;
    g_auto(Waiting) waiting = {.fd = -1};
    if (!*first)
        find_waiting(writer, node, &waiting);
    if (!writer->options->directory)
        return !S_ISREG(node->info->mode) ||
               put_contents(writer, node, &waiting, STDOUT_FILENO, error);
    int parent = cursor_enter(&writer->cursor, node_is_directory(node) ? node : link->parent);
    if (parent < 0)
        return fail_to_make("cannot make or enter its directory", error);
    if (node_is_directory(node))
        return TRUE;
    int fd = -1;
    gboolean made = make_name(writer, link, *first, &waiting, &fd);
    if (!made && errno == EEXIST && !writer->options->overwrite)
        return fail(error, ERROR_REFUSED, "it exists already; --overwrite replaces it");
    if (!made && errno == EEXIST &&
        destination_remove(writer->cursor.destination, parent, link->name))
        made = make_name(writer, link, *first, &waiting, &fd);
    if (!made)
        return fail_to_make("cannot create it", error);
    if (*first)
        return TRUE;
    *first = link;
    FileInfo info = info_of(writer, node);
    return fd >= 0 ? fill(writer, node, &waiting, fd, error)
                   : destination_set_attributes_at(parent, link->name, &info) ||
                         fail_errno(error, "cannot set its attributes");
}

gboolean extract_finish_directory(FileWriter *writer, const Node *directory, GError **error)
{
    FileInfo info = info_of(writer, directory);
    int parent = cursor_enter(&writer->cursor, directory->links->parent);
    g_auto(Fd) fd = parent < 0 ? -1 : destination_open_below(parent, directory->links->name);
    return (fd >= 0 && destination_set_attributes(fd, &info)) ||
           fail_errno(error, "cannot set its attributes");
}
