#include "files/handle.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "files/browse.h"
#include "files/edit.h"
#include "files/supersede.h"
#include "staging/ledger.h"
#include "write/data_sum.h"

enum {
    WRITE_BACK_STEP = 8 * 1024 * 1024
};

static int open_node(Filesystem *filesystem, Node *node, gboolean writes, Handle **result)
{
    Handle handle = {.node = node, .entry = node->entry, .fd = -1, .writes = writes};
    if (node->entry && writes)
        return edit_refuse_recorded(filesystem);
    if (node->entry) {
        /* The page cache deals in whole pages, and would withhold the last good bytes. */
        handle.uncached = volume_read_will_fail(node->entry);
    } else {
        if (!node->staged)
            return ENOENT;
        if ((handle.fd = ledger_open_data(filesystem, node)) < 0)
            return errno;
        handle.uncached = node->staged->uncached;
        node->staged->handles++;
        node->staged->writers += writes ? 1 : 0;
        filesystem->handles.writers += writes ? 1 : 0;
    }
    *result = g_memdup2(&handle, sizeof handle);
    g_hash_table_add(filesystem->handles.open, *result);
    return 0;
}

static int open_inode(Filesystem *filesystem, guint64 inode, gboolean writes, Handle **handle)
{
    HOLD_LOCK(&filesystem->lock);
    int status = writes ? ledger_wait(filesystem) : 0;
    Node *node = tree_node(filesystem->tree, inode);
    return status ? status : node ? open_node(filesystem, node, writes, handle) : ENOENT;
}

int handle_open(Filesystem *filesystem, guint64 inode, gboolean writes, gboolean truncates,
                Handle **handle)
{
    int status =
        writes || truncates ? supersede(filesystem, inode, truncates ? 0 : G_MAXUINT64) : 0;
    if (status || (status = open_inode(filesystem, inode, writes, handle)) || !truncates)
        return status;
    if ((status = edit_attributes(filesystem, inode, SET_SIZE, &(FileInfo){0}, &(NodeStatus){0})))
        handle_release(filesystem, *handle);
    return status;
}

int handle_create(Filesystem *filesystem, guint64 parent, const char *name, const FileInfo *info,
                  gboolean only_writes, NodeStatus *status, Handle **handle)
{
    HOLD_LOCK(&filesystem->lock);
    Node *node = NULL;
    int result = ledger_wait(filesystem);
    if (result || (result = edit_create_locked(filesystem, parent, name, info, NULL, TRUE, &node)))
        return result;
    node->staged->uncached = only_writes;
    if ((result = open_node(filesystem, node, TRUE, handle))) {
        edit_remove_link(filesystem, node->links);
        return result;
    }
    (*handle)->created = TRUE;
    filesystem_stat(filesystem, node, status);
    return 0;
}

int handle_read_recorded(Filesystem *filesystem, Handle *handle, Entry *entry, guint64 offset,
                         gsize size, Slice *slice)
{
    g_autoptr(GError) error = NULL;
    if (volume_read(filesystem->volume, entry, offset, size, slice, &error))
        return 0;
    if (g_atomic_int_compare_and_exchange(&handle->reported, FALSE, TRUE))
        report("%s", error->message);
    return EIO;
}

static int start_write(Filesystem *filesystem, Handle *handle, const void *data, gsize size,
                       guint64 offset, guint64 *old_size)
{
    HOLD_LOCK(&filesystem->lock);
    const Dialect *dialect = filesystem->volume->catalog.dialect;
    Node *node = handle->node;
    *old_size = node->info->size;
    if (dialect->accepts_data && (offset > *old_size || !dialect->accepts_data(data, size))) {
        handle->refused = TRUE;
        return EINVAL;
    }
    int status = ledger_begin_change(filesystem, node);
    if (status || (status = ledger_resize(filesystem, node, MAX(*old_size, offset + size)))) {
        ledger_note_missing(node->staged, offset, offset + size);
        return status;
    }
    ledger_note_written(node->staged, offset, offset + size);
    g_atomic_int_inc(&node->staged->writes_under_way);
    node->staged->flushed = FALSE;
    file_info_touch(node->info);
    return 0;
}

static int write_data(const Handle *handle, const void *data, gsize size, guint64 offset)
{
    Staged *staged = handle->node->staged;
    HOLD_LOCK(&staged->data_lock);
    if (!data_sum_write(handle->fd, &staged->data_sum, data, size, offset))
        return errno;
    /* The commit has to sync this first, and the disk may as well start now. */
    guint64 boundary = (offset + size) / WRITE_BACK_STEP * WRITE_BACK_STEP;
    if (boundary > offset)
        sync_file_range(handle->fd, (off_t)(boundary - WRITE_BACK_STEP), WRITE_BACK_STEP,
                        SYNC_FILE_RANGE_WRITE);
    return 0;
}

static void undo_write(Filesystem *filesystem, const Handle *handle, guint64 from, guint64 to,
                       guint64 old_size)
{
    Staged *staged = handle->node->staged;
    HOLD_LOCK(&filesystem->lock);
    ledger_note_missing(staged, from, to);
    g_mutex_lock(&staged->data_lock);
    if (data_sum_truncate(handle->fd, &staged->data_sum, old_size))
        ledger_resize(filesystem, handle->node, old_size);
    g_mutex_unlock(&staged->data_lock);
}

int handle_write(Filesystem *filesystem, Handle *handle, const void *data, gsize size,
                 guint64 offset)
{
    guint64 old_size;
    int status =
        handle->writes ? start_write(filesystem, handle, data, size, offset, &old_size) : EBADF;
    if (status)
        return status;
    if ((status = write_data(handle, data, size, offset)))
        undo_write(filesystem, handle, offset, offset + size, old_size);
    g_atomic_int_add(&handle->node->staged->writes_under_way, -1);
    return status;
}

int handle_flush(Filesystem *filesystem, Handle *handle)
{
    if (!handle->writes)
        return 0;
    HOLD_LOCK(&filesystem->lock);
    Node *node = handle->node;
    node->staged->flushed = TRUE;
    if (!handle->refused)
        return 0;
    if (handle->created && ledger_wait(filesystem) == 0 && node->links) {
        report("%s is refused: a CUG archive holds only printable ASCII text", node->links->name);
        edit_remove_link(filesystem, node->links);
    }
    return EINVAL;
}

int handle_sync(Filesystem *filesystem, Handle *handle)
{
    if (g_atomic_pointer_get(&handle->entry))
        return 0;
    if (fdatasync(handle->fd) != 0)
        return errno;
    HOLD_LOCK(&filesystem->lock);
    Staged *staged = handle->node->staged;
    int status = 0;
    if (staged && staged->unfinished && !g_atomic_int_get(&staged->writes_under_way)) {
        staged->synced = TRUE;
        status = ledger_end_change(filesystem, handle->node);
    }
    return status || !filesystem->staging.area || area_sync(filesystem->staging.area, NULL, NULL)
               ? status
               : errno;
}

static void handle_free(Handle *handle)
{
    io_close(handle->fd);
    g_free(handle);
}

static void release(Filesystem *filesystem, Handle *handle)
{
    Node *node = handle->node;
    Staged *staged = handle->fd >= 0 ? node->staged : NULL;
    g_hash_table_remove(filesystem->handles.open, handle);
    if (staged && handle->writes) {
        filesystem->handles.writers--;
        staged->uncached &= staged->writers > 1;
        if (--staged->writers == 0 && (staged->unfinished || staged_is_stump(staged)))
            ledger_end_change(filesystem, node);
        staged->synced &= staged->writers > 0;
        g_cond_broadcast(&filesystem->changed);
    }
    if (staged) {
        staged->handles--;
        ledger_release_if_unused(filesystem, node);
    }
    handle_free(handle);
}

void handle_release(Filesystem *filesystem, Handle *handle)
{
    HOLD_LOCK(&filesystem->lock);
    release(filesystem, handle);
}

void handles_release_closed(Filesystem *filesystem)
{
    HOLD_LOCK(&filesystem->lock);
    g_autoptr(GList) handles = g_hash_table_get_keys(filesystem->handles.open);
    for (const GList *link = handles; link; link = link->next) {
        Handle *handle = link->data;
        if (!handle->writes || handle->node->staged->flushed || !handle->node->staged->unfinished)
            release(filesystem, handle);
    }
}

void handles_abandon(Filesystem *filesystem)
{
    g_list_free_full(g_hash_table_get_keys(filesystem->handles.open), (GDestroyNotify)handle_free);
    g_hash_table_remove_all(filesystem->handles.open);
}
