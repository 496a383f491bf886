#include "files/browse.h"

#include <errno.h>

#include "base/thread.h"

enum {
    STATFS_BLOCK = 512,
    /* cp and others size their buffers by this, and each request to us has a price. */
    PREFERRED_IO = 128 * 1024,
    PREFERRED_WRITE = 1024 * 1024,
};

void filesystem_stat(const Filesystem *filesystem, const Node *node, NodeStatus *status)
{
    FileInfo info = tree_info(filesystem->tree, node);
    ownership_apply(&filesystem->options.ownership, &info);
    gboolean is_written = node->staged && S_ISREG(info.mode);
    *status = (NodeStatus){info, node->inode, node->link_count,
                           is_written ? PREFERRED_WRITE : PREFERRED_IO};
}

int filesystem_getattr(Filesystem *filesystem, guint64 inode, NodeStatus *status)
{
    HOLD_LOCK(&filesystem->lock);
    const Node *node = tree_node(filesystem->tree, inode);
    if (!node)
        return ENOENT;
    filesystem_stat(filesystem, node, status);
    return 0;
}

static gboolean folds_names(const Filesystem *filesystem)
{
    return filesystem->writable && filesystem->volume->catalog.dialect->upper_case_names;
}

gboolean filesystem_is_steady(const Filesystem *filesystem)
{
    return !folds_names(filesystem) && !(filesystem->writable && filesystem->options.supersedes);
}

Link *filesystem_find(const Filesystem *filesystem, const Node *parent, const char *name)
{
    Link *link = tree_lookup(filesystem->tree, parent, name);
    if (link || !folds_names(filesystem))
        return link;
    g_autofree char *upper = g_ascii_strup(name, -1);
    return tree_lookup(filesystem->tree, parent, upper);
}

int filesystem_lookup(Filesystem *filesystem, guint64 parent, const char *name, NodeStatus *status)
{
    if (strlen(name) > TREE_LONGEST_NAME)
        return ENAMETOOLONG;
    HOLD_LOCK(&filesystem->lock);
    const Link *link = filesystem_find(filesystem, tree_node(filesystem->tree, parent), name);
    if (!link)
        return ENOENT;
    filesystem_stat(filesystem, link->node, status);
    return 0;
}

int filesystem_readlink(Filesystem *filesystem, guint64 inode, char **target)
{
    HOLD_LOCK(&filesystem->lock);
    const Node *node = tree_node(filesystem->tree, inode);
    *target = node ? g_strdup(node_target(node)) : NULL;
    return *target ? 0 : EINVAL;
}

int filesystem_list(Filesystem *filesystem, guint64 inode, guint64 offset, NameTaker take,
                    void *context)
{
    HOLD_LOCK(&filesystem->lock);
    const Node *directory = tree_node(filesystem->tree, inode);
    if (!directory || !node_is_directory(directory))
        return ENOTDIR;
    const Link dots[] = {
        {.name = ".", .node = (Node *)directory},
        {.name = "..", .node = directory->links ? directory->links->parent : (Node *)directory}};
    for (; offset < directory->children->len + G_N_ELEMENTS(dots); offset++) {
        const Link *link = offset < G_N_ELEMENTS(dots)
                               ? &dots[offset]
                               : directory->children->pdata[offset - G_N_ELEMENTS(dots)];
        NodeStatus status;
        if (!link)
            continue;
        filesystem_stat(filesystem, link->node, &status);
        if (!take(link->name, &status, offset + 1, context))
            break;
    }
    return 0;
}

Entry *filesystem_entry(Filesystem *filesystem, guint64 inode)
{
    HOLD_LOCK(&filesystem->lock);
    const Node *node = tree_node(filesystem->tree, inode);
    return node ? node->entry : NULL;
}

void filesystem_statfs(Filesystem *filesystem, struct statvfs *status)
{
    struct statvfs disk = {0};
    if (filesystem->writable)
        statvfs(filesystem->staging.root, &disk);
    guint64 image_room = medium_disk_room(filesystem->volume->last_reel);
    HOLD_LOCK(&filesystem->lock);
    guint64 used = filesystem->space.used + filesystem->space.staged;
    /* Where the tape's length is unknown, the disks are the only limits that we know of. */
    guint64 disk_free = MIN((guint64)disk.f_bavail * disk.f_frsize,
                            image_room - MIN(image_room, filesystem->space.staged));
    guint64 free =
        filesystem->space.free == G_MAXUINT64
            ? disk_free
            : filesystem->space.free - MIN(filesystem->space.free, filesystem->space.staged);
    guint64 total =
        filesystem->space.capacity ? filesystem->space.capacity : used + free + STATFS_BLOCK - 1;
    guint files = filesystem->tree->node_count;
    *status = (struct statvfs){
        .f_bsize = STATFS_BLOCK,
        .f_frsize = STATFS_BLOCK,
        .f_blocks = total / STATFS_BLOCK,
        .f_bfree = free / STATFS_BLOCK,
        .f_bavail = MIN(free, disk_free) / STATFS_BLOCK,
        .f_ffree = filesystem->writable ? VOLUME_MAX_FILES - MIN(files, VOLUME_MAX_FILES) : 0,
        .f_namemax = TREE_LONGEST_NAME,
    };
    status->f_files = status->f_ffree + files;
}
