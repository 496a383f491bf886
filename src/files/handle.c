#include "files/handle.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "files/edit.h"
#include "staging/ledger.h"

enum {
    WRITE_BACK_STEP = 8 * 1024 * 1024
};

static int open_node(Workspace *workspace, Node *node, gboolean writes, Handle **result)
{
    Handle handle = {.node = node, .entry = node->entry, .fd = -1, .writes = writes};
    if (node->entry && writes)
        return EPERM;
    if (node->entry) {
        /* The page cache deals in whole pages, and would withhold the last good bytes. */
        handle.uncached = volume_read_will_fail(node->entry);
    } else {
        if (!node->staged || !workspace->area)
            return ENOENT;
        g_autofree char *path = area_data_path(workspace->area, node->staged->id);
        if ((handle.fd = open(path, (writes ? O_RDWR : O_RDONLY) | O_CLOEXEC)) < 0)
            return errno;
        handle.uncached = node->staged->uncached;
        node->staged->handles++;
        node->staged->writers += writes ? 1 : 0;
        workspace->writers += writes ? 1 : 0;
    }
    *result = g_memdup2(&handle, sizeof handle);
    g_hash_table_add(workspace->handles, *result);
    return 0;
}

int handle_open(Workspace *workspace, guint64 inode, gboolean writes, Handle **handle)
{
    HOLD_LOCK(&workspace->lock);
    int status = writes ? staging_wait(workspace) : 0;
    Node *node = tree_node(workspace->tree, inode);
    return status ? status : node ? open_node(workspace, node, writes, handle) : ENOENT;
}

int handle_create(Workspace *workspace, guint64 parent, const char *name, const FileInfo *info,
                  gboolean only_writes, struct stat *status, Handle **handle)
{
    HOLD_LOCK(&workspace->lock);
    Node *node = NULL;
    int result = staging_wait(workspace);
    if (result || (result = edit_create_locked(workspace, parent, name, info, NULL, TRUE, &node)))
        return result;
    node->staged->uncached = only_writes;
    if ((result = open_node(workspace, node, TRUE, handle))) {
        edit_remove_link(workspace, node->links);
        return result;
    }
    (*handle)->created = TRUE;
    workspace_stat(workspace, node, status);
    return 0;
}

int handle_read_recorded(Workspace *workspace, Handle *handle, guint64 offset, gsize size,
                         Slice *slice)
{
    g_autoptr(GError) error = NULL;
    if (volume_read(workspace->volume, handle->entry, offset, size, slice, &error))
        return 0;
    if (g_atomic_int_compare_and_exchange(&handle->reported, FALSE, TRUE))
        report("%s", error->message);
    return EIO;
}

static int log_state(Workspace *workspace, Node *node, gboolean unfinished)
{
    g_autoptr(GString) records = g_string_new(NULL);
    gboolean before = node->staged->unfinished;
    node->staged->unfinished = unfinished;
    staging_add_node(node, NULL, records);
    int status = node->links ? staging_log(workspace, records) : 0;
    /* Without the record a crash would lose a finished file, but a commit need not. */
    if (status && unfinished)
        node->staged->unfinished = before;
    return status;
}

static int start_write(Workspace *workspace, Handle *handle, const void *data, gsize size,
                       guint64 offset, guint64 *old_size)
{
    HOLD_LOCK(&workspace->lock);
    const Dialect *dialect = workspace->volume->dialect;
    Node *node = handle->node;
    *old_size = node->info->size;
    if (dialect->accepts_data && (offset > *old_size || !dialect->accepts_data(data, size))) {
        handle->refused = TRUE;
        return EINVAL;
    }
    int status = node->staged->unfinished ? 0 : log_state(workspace, node, TRUE);
    if (status || (status = staging_resize(workspace, node, MAX(*old_size, offset + size))))
        return status;
    node->staged->flushed = FALSE;
    file_info_touch(node->info);
    return 0;
}

int handle_write(Workspace *workspace, Handle *handle, const void *data, gsize size, guint64 offset)
{
    guint64 old_size;
    int status =
        handle->writes ? start_write(workspace, handle, data, size, offset, &old_size) : EBADF;
    if (status)
        return status;
    if (io_write_at(handle->fd, data, size, offset)) {
        /* The commit has to sync this first, and the disk may as well start now. */
        guint64 boundary = (offset + size) / WRITE_BACK_STEP * WRITE_BACK_STEP;
        if (boundary > offset)
            sync_file_range(handle->fd, (off_t)(boundary - WRITE_BACK_STEP), WRITE_BACK_STEP,
                            SYNC_FILE_RANGE_WRITE);
        return 0;
    }
    status = errno;
    HOLD_LOCK(&workspace->lock);
    if (ftruncate(handle->fd, (off_t)old_size) == 0)
        staging_resize(workspace, handle->node, old_size);
    return status;
}

int handle_flush(Workspace *workspace, Handle *handle)
{
    if (!handle->writes)
        return 0;
    HOLD_LOCK(&workspace->lock);
    Node *node = handle->node;
    node->staged->flushed = TRUE;
    if (!handle->refused)
        return 0;
    if (handle->created && staging_wait(workspace) == 0 && node->links) {
        report("%s is refused: a CUG archive holds only printable ASCII text", node->links->name);
        edit_remove_link(workspace, node->links);
    }
    return EINVAL;
}

int handle_sync(Workspace *workspace, Handle *handle)
{
    if (handle->fd < 0)
        return 0;
    if (fdatasync(handle->fd) != 0)
        return errno;
    g_auto(Fd) journal = -1;
    g_mutex_lock(&workspace->lock);
    if (workspace->area)
        journal = dup(workspace->area->journal);
    g_mutex_unlock(&workspace->lock);
    return journal < 0 || fdatasync(journal) == 0 ? 0 : errno;
}

static void handle_free(Handle *handle)
{
    io_close(handle->fd);
    g_free(handle);
}

static void release(Workspace *workspace, Handle *handle)
{
    Node *node = handle->node;
    Staged *staged = handle->fd >= 0 ? node->staged : NULL;
    g_hash_table_remove(workspace->handles, handle);
    if (staged && handle->writes) {
        workspace->writers--;
        staged->uncached &= staged->writers > 1;
        if (--staged->writers == 0 && staged->unfinished)
            log_state(workspace, node, FALSE);
        g_cond_broadcast(&workspace->changed);
    }
    if (staged) {
        staged->handles--;
        staging_release_if_unused(workspace, node);
    }
    handle_free(handle);
}

void handle_release(Workspace *workspace, Handle *handle)
{
    HOLD_LOCK(&workspace->lock);
    release(workspace, handle);
}

void handles_release_closed(Workspace *workspace)
{
    HOLD_LOCK(&workspace->lock);
    g_autoptr(GList) handles = g_hash_table_get_keys(workspace->handles);
    for (const GList *link = handles; link; link = link->next) {
        Handle *handle = link->data;
        if (!handle->writes || handle->node->staged->flushed || !handle->node->staged->unfinished)
            release(workspace, handle);
    }
}

void handles_abandon(Workspace *workspace)
{
    g_list_free_full(g_hash_table_get_keys(workspace->handles), (GDestroyNotify)handle_free);
    g_hash_table_remove_all(workspace->handles);
}
