#include "files/supersede.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "read/read.h"
#include "staging/ledger.h"
#include "staging/versions.h"
#include "tree/build.h"
#include "write/data_sum.h"

enum {
    PIECE = 1024 * 1024
};

typedef struct {
    Node *original;
    Entry *entry;
    JournalNode record;
    char *data_path; /* NULL unless it is a regular file, whose copy is not yet in the tree */
    int fd;
} Copy;

static void copy_clear(Copy *copy)
{
    if (copy->data_path)
        unlink(copy->data_path);
    g_free(copy->data_path);
    io_close(copy->fd);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Copy, copy_clear)

gboolean supersede_is_allowed(const Filesystem *filesystem, const Node *node)
{
    for (const Link *link = node->links; link && !node->staged; link = link->next_of_node) {
        if (versions_may_supersede(filesystem, link))
            return TRUE;
    }
    return FALSE;
}

/* Whether the copy can be recorded under all the names that it would take. */
static int check_names(const Filesystem *filesystem, const Copy *copy)
{
    guint64 cost = 0;
    for (const Link *link = copy->original->links; link; link = link->next_of_node) {
        g_autofree char *path = link_path(link);
        if (!versions_may_supersede(filesystem, link))
            continue;
        int status = filesystem->volume->catalog.dialect->check_path(path, copy->record.info.mode);
        if (status)
            return status;
        cost += ledger_name_cost(filesystem, path, copy->record.info.size);
    }
    return ledger_has_space(filesystem, cost) ? 0 : ENOSPC;
}

static int begin_copy(Filesystem *filesystem, guint64 inode, guint64 size, Copy *copy)
{
    HOLD_LOCK(&filesystem->lock);
    int status = ledger_wait(filesystem);
    Node *node = tree_node(filesystem->tree, inode);
    if (status || !node || !supersede_is_allowed(filesystem, node))
        return status;
    if (size && S_ISREG(node->info->mode) && filesystem->volume->options.view.view != VIEW_AUTO) {
        report("%s cannot be changed with view=, since its new version would hold what that view "
               "shows, and not the file",
               node->entry->path);
        return EPERM;
    }
    copy->original = node;
    copy->entry = node->entry;
    copy->record = (JournalNode){filesystem->staging.next_id++, tree_info(filesystem->tree, node),
                                 .target = node->entry->target};
    if (S_ISREG(node->info->mode))
        copy->record.info.size = MIN(size, node->info->size);
    if ((status = check_names(filesystem, copy)) || (status = ledger_ensure_area(filesystem)) ||
        !S_ISREG(node->info->mode))
        return status;
    copy->data_path = area_data_path(filesystem->staging.area, copy->record.id);
    copy->fd = open(copy->data_path, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    return copy->fd < 0 ? errno : 0;
}

static int copy_data(Volume *volume, Copy *copy)
{
    Entry *entry = copy->entry;
    guint64 size = copy->record.info.size;
    g_autoptr(GError) error = NULL;
    Slice slice;
    for (guint64 at = 0; at < size && volume_read(volume, entry, at, (gsize)MIN(size - at, PIECE),
                                                  &slice, &error);) {
        int status = data_sum_write(copy->fd, &copy->record.data_sum, slice.data, slice.length, at)
                         ? 0
                         : errno;
        at += slice.length;
        volume_release(volume, &slice);
        if (status)
            return status;
    }
    /* The copy gets a checksum of its own, so it must not vouch for a part that is unchecked. */
    if (!error && size && volume_check_entry(volume, entry, &error) && entry->damage)
        fail(&error, ERROR_DAMAGED, "%s is damaged: %s", entry->path, entry->damage);
    if (error)
        report("%s", error->message);
    return error ? EIO : 0;
}

/* Whoever has the file open goes on with the copy. */
static void redirect_handles(Filesystem *filesystem, Node *node, int fd)
{
    GHashTableIter handles;
    g_hash_table_iter_init(&handles, filesystem->handles.open);
    for (gpointer key; g_hash_table_iter_next(&handles, &key, NULL);) {
        Handle *handle = key;
        if (handle->node != node)
            continue;
        if (handle->fd < 0)
            handle->fd = fcntl(fd, F_DUPFD_CLOEXEC, 0);
        else
            dup3(fd, handle->fd, O_CLOEXEC);
        node->staged->handles += handle->fd >= 0;
        g_atomic_pointer_set(&handle->entry, NULL);
    }
}

static void become_copy(Filesystem *filesystem, const Copy *copy, const GPtrArray *links)
{
    Node *node = copy->original, *recorded = tree_split_node(filesystem->tree, node);
    *node_own_info(node) = copy->record.info;
    ledger_attach(node, copy->record.id, copy->record.target);
    node->staged->data_sum = node->staged->copied_sum = copy->record.data_sum;
    if (node->info->size == recorded->info->size)
        node->staged->copy_of = recorded;
    for (guint i = links->len; i-- > 0;) {
        Link *link = links->pdata[i];
        g_autofree char *name = g_strdup(link->name);
        versions_set_aside(filesystem, link);
        ledger_charge(filesystem, tree_link(filesystem->tree, link->parent, name, FALSE, node));
    }
    redirect_handles(filesystem, node, copy->fd);
}

static int take_names(Filesystem *filesystem, Copy *copy)
{
    HOLD_LOCK(&filesystem->lock);
    struct stat data;
    int status = ledger_wait(filesystem);
    /* Another thread may have been quicker, or a commit may have swept the area. */
    if (!status && (copy->original->entry != copy->entry ||
                    !supersede_is_allowed(filesystem, copy->original) ||
                    (copy->fd >= 0 && (fstat(copy->fd, &data) != 0 || !data.st_nlink))))
        return EAGAIN;
    if (status || (status = check_names(filesystem, copy)))
        return status;
    g_autoptr(GPtrArray) links = g_ptr_array_new();
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_node(records, &copy->record);
    for (Link *link = copy->original->links; link; link = link->next_of_node) {
        g_autofree char *path = link_path(link);
        if (!versions_may_supersede(filesystem, link))
            continue;
        journal_add_name(records, copy->record.id, path);
        g_ptr_array_add(links, link);
    }
    if ((status = ledger_log(filesystem, records)))
        return status;
    g_clear_pointer(&copy->data_path, g_free);
    become_copy(filesystem, copy, links);
    return 0;
}

int supersede(Filesystem *filesystem, guint64 inode, guint64 size)
{
    int status = filesystem->options.supersedes ? EAGAIN : 0;
    while (status == EAGAIN) {
        g_auto(Copy) copy = {.fd = -1};
        status = begin_copy(filesystem, inode, size, &copy);
        if (!status && copy.fd >= 0)
            status = copy_data(filesystem->volume, &copy);
        if (!status && copy.original)
            status = take_names(filesystem, &copy);
    }
    return status;
}
