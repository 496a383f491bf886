#include "files/destination.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/io.h"
#include "base/thread.h"

gboolean destination_check_not_source(const Destination *destination, int parent, const char *name)
{
    struct stat status;
    int cause = errno;
    gboolean is_source = fstatat(parent, name, &status, AT_EMPTY_PATH) == 0 &&
                         sources_include(destination->sources, &status);
    errno = is_source ? ETXTBSY : cause;
    return !is_source;
}

gboolean destination_free_name(const Destination *destination, int parent, const char *name)
{
    errno = EEXIST;
    return destination->overwrite && destination_check_not_source(destination, parent, name) &&
           unlinkat(parent, name, 0) == 0;
}

gboolean destination_rename(const Destination *destination, int old_parent, const char *old_name,
                            int parent, const char *name)
{
    struct stat status;
    if (renameat2(old_parent, old_name, parent, name, RENAME_NOREPLACE) == 0)
        return TRUE;
    /* Some file systems, such as NFS, lack that flag. */
    return (fstatat(parent, name, &status, AT_SYMLINK_NOFOLLOW) != 0 ||
            destination_free_name(destination, parent, name)) &&
           renameat(old_parent, old_name, parent, name) == 0;
}

int destination_open_below(int parent, const char *name)
{
    return openat(parent, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
}

/* Under the lock, since another thread may want the same directory. */
static int make_directory(Destination *destination, int parent, const Node *directory)
{
    const char *name = directory->links->name;
    mode_t mode = (directory->info->mode & 0755) | 0700; /* near enough, if we are killed */
    HOLD_LOCK(&destination->lock);
    gboolean made = mkdirat(parent, name, mode) == 0;
    int cause = errno, fd = destination_open_below(parent, name);
    if (fd < 0 && (errno == ENOTDIR || errno == ELOOP) && destination->overwrite) {
        made = destination_free_name(destination, parent, name) && mkdirat(parent, name, mode) == 0;
        fd = made ? destination_open_below(parent, name) : -1;
    } else if (fd < 0 && errno == ENOENT && !made) {
        errno = cause;
    }
    if (made)
        directory->links->is_on_disk = TRUE;
    return fd;
}

static int open_in(Destination *destination, int parent, const Node *directory)
{
    const char *name = directory->links->name;
    if (parent < 0 || (destination->guards_directories &&
                       !destination_check_not_source(destination, parent, name)))
        return -1;
    int fd = destination_open_below(parent, name);
    return fd >= 0 ? fd : make_directory(destination, parent, directory);
}

int destination_open(Destination *destination, const Node *directory)
{
    const Link *link = directory->links;
    if (!link)
        return dup(destination->root);
    if (!link->parent->links)
        return open_in(destination, destination->root, directory);
    g_auto(Fd) parent = destination_open(destination, link->parent);
    return open_in(destination, parent, directory);
}

int destination_find(const Destination *destination, const Node *directory)
{
    g_auto(Fd) parent =
        directory->links ? destination_find(destination, directory->links->parent) : -1;
    return directory->links ? destination_open_below(parent, directory->links->name)
                            : dup(destination->root);
}

void cursor_leave(Cursor *cursor)
{
    io_close(cursor->fd);
    cursor->fd = -1;
}

int cursor_enter(Cursor *cursor, const Node *directory)
{
    if (cursor->fd >= 0 && directory == cursor->directory)
        return cursor->fd;
    g_auto(Fd) last = cursor->fd;
    gboolean is_child =
        last >= 0 && directory->links && directory->links->parent == cursor->directory;
    cursor->fd = is_child ? open_in(cursor->destination, last, directory)
                          : destination_open(cursor->destination, directory);
    cursor->directory = directory;
    return cursor->fd;
}

/* Set-id bits would mean someone else if the file could not be given its owner. */
static mode_t mode_for(const FileInfo *info, gboolean has_owner)
{
    return info->mode & (has_owner ? 07777 : 01777);
}

gboolean destination_set_attributes(int fd, const FileInfo *info)
{
    struct timespec time = {.tv_sec = info->mtime, .tv_nsec = (gint32)info->nanoseconds};
    gboolean has_owner = fchown(fd, info->uid, info->gid) == 0;
    return fchmod(fd, mode_for(info, has_owner)) == 0 &&
           futimens(fd, (struct timespec[]){time, time}) == 0;
}

gboolean destination_set_attributes_at(int parent, const char *name, const FileInfo *info)
{
    struct timespec time = {.tv_sec = info->mtime, .tv_nsec = (gint32)info->nanoseconds};
    mode_t mode =
        mode_for(info, fchownat(parent, name, info->uid, info->gid, AT_SYMLINK_NOFOLLOW) == 0);
    return (S_ISLNK(info->mode) || fchmodat(parent, name, mode, AT_SYMLINK_NOFOLLOW) == 0 ||
            (errno == EOPNOTSUPP && fchmodat(parent, name, mode, 0) == 0)) &&
           utimensat(parent, name, (struct timespec[]){time, time}, AT_SYMLINK_NOFOLLOW) == 0;
}
