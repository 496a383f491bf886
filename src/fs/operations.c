#include "fs/operations.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>

#include "files/browse.h"
#include "files/edit.h"
#include "files/handle.h"
#include "fs/loop.h"
#include "fs/xattr.h"
#include "staging/commit.h"

#define FOREVER 1e8

enum {
    /* Requests that wait for a drive must leave space for those that the cache can serve. */
    MOST_BACKGROUND_REQUESTS = 192,
    LARGE_READ = 64 * 1024,
};

static Filesystem *filesystem_of(fuse_req_t request)
{
    return fuse_req_userdata(request);
}

static Handle *handle_of(const struct fuse_file_info *file)
{
    return GSIZE_TO_POINTER((gsize)file->fh);
}

static double timeout_of(fuse_req_t request)
{
    return filesystem_is_steady(filesystem_of(request)) ? FOREVER : 0;
}

/* A time that libfuse cannot carry becomes the nearest that it can. */
static struct stat stat_of(const NodeStatus *status)
{
    const FileInfo *info = &status->info;
    gint64 seconds =
        sizeof(time_t) < sizeof seconds ? CLAMP(info->mtime, G_MININT32, G_MAXINT32) : info->mtime;
    struct timespec time = {.tv_sec = (time_t)seconds, .tv_nsec = (gint32)info->nanoseconds};
    return (struct stat){
        .st_ino = status->inode,
        .st_mode = info->mode,
        .st_nlink = status->link_count,
        .st_uid = info->uid,
        .st_gid = info->gid,
        .st_rdev = info->device,
        .st_size = (off_t)info->size,
        .st_blksize = (blksize_t)status->preferred_io,
        .st_blocks = (blkcnt_t)((info->size + S_BLKSIZE - 1) / S_BLKSIZE),
        .st_atim = time,
        .st_mtim = time,
        .st_ctim = time,
    };
}

static struct fuse_entry_param entry_of(fuse_req_t request, const NodeStatus *status)
{
    double timeout = timeout_of(request);
    return (struct fuse_entry_param){.ino = status->inode,
                                     .attr = stat_of(status),
                                     .attr_timeout = timeout,
                                     .entry_timeout = timeout};
}

/* Answers the request if `result` is an errno. */
static gboolean is_refused(fuse_req_t request, int result)
{
    if (result)
        fuse_reply_err(request, result);
    return result != 0;
}

static void reply_entry(fuse_req_t request, int result, const NodeStatus *status)
{
    if (is_refused(request, result))
        return;
    struct fuse_entry_param entry = entry_of(request, status);
    fuse_reply_entry(request, &entry);
}

static void reply_attributes(fuse_req_t request, int result, const NodeStatus *status)
{
    if (is_refused(request, result))
        return;
    struct stat attributes = stat_of(status);
    fuse_reply_attr(request, &attributes, timeout_of(request));
}

static FileInfo new_info(fuse_req_t request, mode_t mode, dev_t device)
{
    const struct fuse_ctx *caller = fuse_req_ctx(request);
    return (FileInfo){.mode = mode, .uid = caller->uid, .gid = caller->gid, .device = device};
}

static void op_init(void *data, struct fuse_conn_info *connection)
{
    /* Truncation and the clearing of set-id bits then arrive as setattr, like any other change. */
    connection->want &=
        ~(unsigned)(FUSE_CAP_ATOMIC_O_TRUNC | FUSE_CAP_HANDLE_KILLPRIV | FUSE_CAP_READDIRPLUS_AUTO |
                    FUSE_CAP_AUTO_INVAL_DATA | FUSE_CAP_SPLICE_READ);
    /* But to replace a recorded file, its data should not be fetched from the tape first. */
    if (((const Filesystem *)data)->options.supersedes)
        connection->want |= connection->capable & FUSE_CAP_ATOMIC_O_TRUNC;
    connection->want |= connection->capable & FUSE_CAP_CACHE_SYMLINKS;
    connection->max_background = connection->congestion_threshold = MOST_BACKGROUND_REQUESTS;
}

static void op_lookup(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    NodeStatus status = {0};
    int result = filesystem_lookup(filesystem_of(request), parent, name, &status);
    /* Inode 0 lets the kernel remember that there is no such name. */
    reply_entry(request, result == ENOENT ? 0 : result, &status);
}

static void op_getattr(fuse_req_t request, fuse_ino_t inode,
                       struct fuse_file_info *file G_GNUC_UNUSED)
{
    NodeStatus status;
    reply_attributes(request, filesystem_getattr(filesystem_of(request), inode, &status), &status);
}

/* Superseding a file reads it from the tape. */
static void expect_copy(const Filesystem *filesystem)
{
    if (filesystem->options.supersedes)
        loop_expect_wait();
}

static void op_setattr(fuse_req_t request, fuse_ino_t inode, struct stat *wanted, int mask,
                       struct fuse_file_info *file G_GNUC_UNUSED)
{
    static const struct {
        int fuse;
        guint ours;
    } bits[] = {{FUSE_SET_ATTR_MODE, SET_MODE},  {FUSE_SET_ATTR_UID, SET_UID},
                {FUSE_SET_ATTR_GID, SET_GID},    {FUSE_SET_ATTR_SIZE, SET_SIZE},
                {FUSE_SET_ATTR_MTIME, SET_TIME}, {FUSE_SET_ATTR_MTIME_NOW, SET_TIME_NOW}};
    FileInfo values = {.size = (guint64)wanted->st_size,
                       .mtime = wanted->st_mtim.tv_sec,
                       .nanoseconds = (guint32)wanted->st_mtim.tv_nsec,
                       .mode = wanted->st_mode,
                       .uid = wanted->st_uid,
                       .gid = wanted->st_gid};
    guint flags = 0;
    for (gsize i = 0; i < G_N_ELEMENTS(bits); i++)
        flags |= mask & bits[i].fuse ? bits[i].ours : 0;
    NodeStatus status;
    expect_copy(filesystem_of(request));
    reply_attributes(
        request, edit_attributes(filesystem_of(request), inode, flags, &values, &status), &status);
}

static void op_readlink(fuse_req_t request, fuse_ino_t inode)
{
    g_autofree char *target = NULL;
    if (!is_refused(request, filesystem_readlink(filesystem_of(request), inode, &target)))
        fuse_reply_readlink(request, target);
}

static void create_node(fuse_req_t request, fuse_ino_t parent, const char *name, FileInfo info,
                        const char *target)
{
    NodeStatus status;
    reply_entry(request, edit_create(filesystem_of(request), parent, name, &info, target, &status),
                &status);
}

static void op_mknod(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                     dev_t device)
{
    create_node(request, parent, name, new_info(request, mode, device), NULL);
}

static void op_mkdir(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode)
{
    create_node(request, parent, name, new_info(request, S_IFDIR | (mode & 07777), 0), NULL);
}

static void op_symlink(fuse_req_t request, const char *target, fuse_ino_t parent, const char *name)
{
    create_node(request, parent, name, new_info(request, S_IFLNK | 0777, 0), target);
}

static void op_link(fuse_req_t request, fuse_ino_t inode, fuse_ino_t parent, const char *name)
{
    NodeStatus status;
    reply_entry(request, edit_link(filesystem_of(request), inode, parent, name, &status), &status);
}

static void op_remove(fuse_req_t request, fuse_ino_t parent, const char *name)
{
    fuse_reply_err(request, edit_remove(filesystem_of(request), parent, name));
}

static void op_rename(fuse_req_t request, fuse_ino_t parent, const char *name,
                      fuse_ino_t new_parent, const char *new_name, unsigned int flags)
{
    fuse_reply_err(request, flags & ~(unsigned)RENAME_NOREPLACE
                                ? EINVAL
                                : edit_rename(filesystem_of(request), parent, name, new_parent,
                                              new_name, !(flags & RENAME_NOREPLACE)));
}

static void attach(fuse_req_t request, struct fuse_file_info *file, Handle *handle)
{
    file->fh = GPOINTER_TO_SIZE(handle);
    file->keep_cache = filesystem_is_steady(filesystem_of(request)) != FALSE;
    file->direct_io = handle->uncached != FALSE;
}

static void op_open(fuse_req_t request, fuse_ino_t inode, struct fuse_file_info *file)
{
    Filesystem *filesystem = filesystem_of(request);
    Handle *handle = NULL;
    gboolean writes = (file->flags & O_ACCMODE) != O_RDONLY;
    if (writes)
        expect_copy(filesystem);
    if (is_refused(request,
                   handle_open(filesystem, inode, writes, (file->flags & O_TRUNC) != 0, &handle)))
        return;
    attach(request, file, handle);
    if (fuse_reply_open(request, file) != 0)
        handle_release(filesystem, handle);
}

static void op_create(fuse_req_t request, fuse_ino_t parent, const char *name, mode_t mode,
                      struct fuse_file_info *file)
{
    Filesystem *filesystem = filesystem_of(request);
    FileInfo info = new_info(request, S_IFREG | (mode & 07777), 0);
    Handle *handle = NULL;
    NodeStatus status;
    /* Uncached writes are quicker, but cannot be mapped, and clear no set-id bits. */
    gboolean only_writes = (file->flags & O_ACCMODE) == O_WRONLY && !(mode & (S_ISUID | S_ISGID));
    if (is_refused(request,
                   handle_create(filesystem, parent, name, &info, only_writes, &status, &handle)))
        return;
    struct fuse_entry_param entry = entry_of(request, &status);
    attach(request, file, handle);
    if (fuse_reply_create(request, &entry, file) != 0)
        handle_release(filesystem, handle);
}

static void op_read(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED, size_t size, off_t offset,
                    struct fuse_file_info *file)
{
    Filesystem *filesystem = filesystem_of(request);
    Handle *handle = handle_of(file);
    Entry *entry = g_atomic_pointer_get(&handle->entry);
    if (!entry) {
        struct fuse_bufvec staged = FUSE_BUFVEC_INIT(size);
        staged.buf[0].flags = FUSE_BUF_IS_FD | FUSE_BUF_FD_SEEK | FUSE_BUF_FD_RETRY;
        staged.buf[0].fd = handle->fd;
        staged.buf[0].pos = offset;
        fuse_reply_data(request, &staged, FUSE_BUF_NO_SPLICE);
        return;
    }
    if (medium_is_slow(filesystem->volume->last_reel))
        loop_expect_wait();
    else if (size >= LARGE_READ)
        loop_expect_work();
    Slice slice;
    if (is_refused(request,
                   handle_read_recorded(filesystem, handle, entry, (guint64)offset, size, &slice)))
        return;
    /*
     * The page cache takes a short reply for the end of the file, and fills the page with zeros.
     * Even with direct_io a mapping reads through it; only a process's own read names a lock owner.
     */
    gboolean for_page_cache = !handle->uncached || file->lock_owner == 0;
    if (slice.before_damage && for_page_cache)
        fuse_reply_err(request, EIO);
    else
        fuse_reply_buf(request, (const char *)slice.data, slice.length);
    volume_release(filesystem->volume, &slice);
}

static void op_write(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED, const char *data,
                     size_t size, off_t offset, struct fuse_file_info *file)
{
    if (!is_refused(request, handle_write(filesystem_of(request), handle_of(file), data, size,
                                          (guint64)offset)))
        fuse_reply_write(request, size);
}

static void op_flush(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED,
                     struct fuse_file_info *file)
{
    Filesystem *filesystem = filesystem_of(request);
    /* ENOSYS spares a read-only mount every later flush. */
    fuse_reply_err(request,
                   filesystem->writable ? handle_flush(filesystem, handle_of(file)) : ENOSYS);
}

static void op_fsync(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED,
                     int only_data G_GNUC_UNUSED, struct fuse_file_info *file)
{
    fuse_reply_err(request, handle_sync(filesystem_of(request), handle_of(file)));
}

static void op_fsyncdir(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED,
                        int only_data G_GNUC_UNUSED, struct fuse_file_info *file G_GNUC_UNUSED)
{
    fuse_reply_err(request, filesystem_sync(filesystem_of(request), FALSE, NULL) ? 0 : EIO);
}

static void op_release(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED,
                       struct fuse_file_info *file)
{
    handle_release(filesystem_of(request), handle_of(file));
    fuse_reply_err(request, 0);
}

static void op_opendir(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED,
                       struct fuse_file_info *file)
{
    file->cache_readdir = file->keep_cache = filesystem_is_steady(filesystem_of(request)) != FALSE;
    fuse_reply_open(request, file);
}

typedef struct {
    fuse_req_t request;
    gboolean plus;
    char *data;
    size_t size;
    size_t used;
} Listing;

static gboolean add_to_listing(const char *name, const NodeStatus *status, guint64 next,
                               void *context)
{
    Listing *listing = context;
    struct fuse_entry_param entry = entry_of(listing->request, status);
    char *to = listing->data + listing->used;
    size_t space = listing->size - listing->used;
    size_t needed =
        listing->plus
            ? fuse_add_direntry_plus(listing->request, to, space, name, &entry, (off_t)next)
            : fuse_add_direntry(listing->request, to, space, name, &entry.attr, (off_t)next);
    listing->used += needed <= space ? needed : 0;
    return needed <= space;
}

static void list(fuse_req_t request, fuse_ino_t inode, size_t size, off_t offset, gboolean plus)
{
    g_autofree char *data = g_malloc(size);
    Listing listing = {request, plus, data, size, 0};
    if (!is_refused(request, filesystem_list(filesystem_of(request), inode, (guint64)offset,
                                             add_to_listing, &listing)))
        fuse_reply_buf(request, data, listing.used);
}

static void op_readdir(fuse_req_t request, fuse_ino_t inode, size_t size, off_t offset,
                       struct fuse_file_info *file G_GNUC_UNUSED)
{
    list(request, inode, size, offset, FALSE);
}

static void op_readdirplus(fuse_req_t request, fuse_ino_t inode, size_t size, off_t offset,
                           struct fuse_file_info *file G_GNUC_UNUSED)
{
    list(request, inode, size, offset, TRUE);
}

static void op_statfs(fuse_req_t request, fuse_ino_t inode G_GNUC_UNUSED)
{
    struct statvfs status;
    filesystem_statfs(filesystem_of(request), &status);
    fuse_reply_statfs(request, &status);
}

/* A `size` of 0 asks how long the answer is. */
static void reply_sized(fuse_req_t request, const GString *answer, size_t size)
{
    if (!answer)
        fuse_reply_err(request, ENODATA);
    else if (size == 0)
        fuse_reply_xattr(request, answer->len);
    else if (size < answer->len)
        fuse_reply_err(request, ERANGE);
    else
        fuse_reply_buf(request, answer->str, answer->len);
}

static void op_getxattr(fuse_req_t request, fuse_ino_t inode, const char *name, size_t size)
{
    g_autoptr(GString) value = xattr_get(filesystem_of(request), inode, name);
    reply_sized(request, value, size);
}

static void op_listxattr(fuse_req_t request, fuse_ino_t inode, size_t size)
{
    g_autoptr(GString) names = xattr_list(filesystem_of(request), inode);
    reply_sized(request, names, size);
}

static void op_access(fuse_req_t request, fuse_ino_t inode, int mask)
{
    fuse_reply_err(request, edit_check_access(filesystem_of(request), inode, mask));
}

const struct fuse_lowlevel_ops fs_operations = {
    .access = op_access,
    .init = op_init,
    .lookup = op_lookup,
    .getattr = op_getattr,
    .setattr = op_setattr,
    .readlink = op_readlink,
    .mknod = op_mknod,
    .mkdir = op_mkdir,
    .symlink = op_symlink,
    .link = op_link,
    .unlink = op_remove,
    .rmdir = op_remove,
    .rename = op_rename,
    .open = op_open,
    .create = op_create,
    .read = op_read,
    .write = op_write,
    .flush = op_flush,
    .fsync = op_fsync,
    .fsyncdir = op_fsyncdir,
    .release = op_release,
    .opendir = op_opendir,
    .readdir = op_readdir,
    .readdirplus = op_readdirplus,
    .statfs = op_statfs,
    .getxattr = op_getxattr,
    .listxattr = op_listxattr,
};
