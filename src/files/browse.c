#include "files/browse.h"

#include <errno.h>

#include "base/report.h"
#include "base/thread.h"
#include "files/handle.h"
#include "staging/ledger.h"
#include "staging/recover.h"
#include "tree/build.h"

enum {
    MOST_PROBLEMS_SHOWN = 20,
    STATFS_BLOCK = 512,
    /* cp and others size their buffers by this, and each request to us has a price. */
    PREFERRED_IO = 128 * 1024,
    PREFERRED_WRITE = 1024 * 1024,
};

static gboolean check_writing(Workspace *workspace, GError **error)
{
    Volume *volume = workspace->volume;
    WriteOptions *write = &workspace->options.write;
    const char *codepage = workspace->options.volume.view.codepage;
    gsize only_block = volume->last_reel->format->only_block;
    if (only_block && write->block_length && write->block_length != only_block)
        return fail(error, ERROR_USAGE, "blocksize= must be %zu in the %s container", only_block,
                    volume->last_reel->format->name);
    if (volume->dialect->ebcdic &&
        !(write->codepage = codepage_get(codepage ? codepage : CODEPAGE_DEFAULT, error)))
        return FALSE;
    if (workspace->options.capacity &&
        (!volume->capacity || workspace->options.capacity < volume->capacity))
        volume->capacity = workspace->options.capacity;
    return dialect_check_options(volume->dialect, write, error);
}

static gboolean decide_writing(Workspace *workspace, GError **error)
{
    g_autoptr(GError) failure = NULL;
    workspace->read_only_reason = g_strdup(volume_append_obstacle(workspace->volume));
    if (!workspace->read_only_reason && !area_make_root(workspace->staging_root, &failure)) {
        if (workspace->options.staging) {
            g_propagate_error(error, g_steal_pointer(&failure));
            return FALSE;
        }
        workspace->read_only_reason = g_strconcat(failure->message, "; see staging=", NULL);
    }
    workspace->writable = !workspace->read_only_reason;
    if (!workspace->writable)
        report("volume %s is mounted read-only: %s", volume_name(workspace->volume),
               workspace->read_only_reason);
    return !workspace->writable || check_writing(workspace, error);
}

static gboolean prepare(Workspace *workspace, GError **error)
{
    Volume *volume = workspace->volume;
    gboolean wants_writing = workspace->options.volume.medium.access != MEDIUM_READ;
    g_autoptr(Journal) journal = wants_writing ? recover_find(workspace) : NULL;
    volume_report_problems(volume, MOST_PROBLEMS_SHOWN);
    if ((wants_writing && !decide_writing(workspace, error)) ||
        !(workspace->tree = tree_build(volume, NULL, error)))
        return FALSE;
    if (journal && !recover_files(workspace, journal, error))
        return FALSE;
    staging_note_room(workspace);
    return TRUE;
}

Workspace *workspace_open(const char *source, const WorkspaceOptions *options, GError **error)
{
    GError *failure = NULL;
    Volume *volume = volume_open(source, &options->volume, &failure);
    if (!volume) {
        if (error_is(failure, ERROR_NOT_TAPE) || error_is(failure, ERROR_BLANK))
            recover_explain_blank(options->staging, source);
        g_propagate_error(error, failure);
        return NULL;
    }
    Workspace *workspace = g_new0(Workspace, 1);
    workspace->options = *options;
    workspace->volume = volume;
    workspace->staging_root = area_root(options->staging);
    workspace->next_id = 1;
    workspace->lost_records = g_string_new(NULL);
    workspace->lost_ids = g_array_new(FALSE, FALSE, sizeof(guint64));
    workspace->handles = g_hash_table_new(NULL, NULL);
    if (prepare(workspace, error))
        return workspace;
    workspace_close(workspace, FALSE, NULL);
    return NULL;
}

gboolean workspace_close(Workspace *workspace, gboolean eject, GError **error)
{
    handles_abandon(workspace);
    /* Whoever is waiting for the medium must find the area free. */
    g_clear_pointer(&workspace->area, area_free);
    gboolean closed = volume_close(workspace->volume, eject, error);
    g_clear_pointer(&workspace->tree, tree_free);
    g_hash_table_unref(workspace->handles);
    g_array_unref(workspace->lost_ids);
    g_string_free(workspace->lost_records, TRUE);
    g_free(workspace->staging_root);
    g_free(workspace->read_only_reason);
    g_free(workspace);
    return closed;
}

void workspace_stat(const Workspace *workspace, const Node *node, struct stat *status)
{
    FileInfo info = tree_info(workspace->tree, node);
    ownership_apply(&workspace->options.ownership, &info);
    struct timespec time = {.tv_sec = info.mtime, .tv_nsec = info.nanoseconds};
    *status = (struct stat){
        .st_ino = node->inode,
        .st_mode = info.mode,
        .st_nlink = node->link_count,
        .st_uid = info.uid,
        .st_gid = info.gid,
        .st_rdev = info.device,
        .st_size = (off_t)info.size,
        .st_blksize = node->staged && S_ISREG(info.mode) ? PREFERRED_WRITE : PREFERRED_IO,
        .st_blocks = (blkcnt_t)((info.size + STATFS_BLOCK - 1) / STATFS_BLOCK),
        .st_atim = time,
        .st_mtim = time,
        .st_ctim = time,
    };
}

int workspace_getattr(Workspace *workspace, guint64 inode, struct stat *status)
{
    HOLD_LOCK(&workspace->lock);
    const Node *node = tree_node(workspace->tree, inode);
    if (!node)
        return ENOENT;
    workspace_stat(workspace, node, status);
    return 0;
}

gboolean workspace_is_steady(const Workspace *workspace)
{
    return !workspace->writable || !workspace->volume->dialect->upper_case_names;
}

Link *workspace_find(const Workspace *workspace, const Node *parent, const char *name)
{
    Link *link = tree_lookup(workspace->tree, parent, name);
    if (link || workspace_is_steady(workspace))
        return link;
    g_autofree char *upper = g_ascii_strup(name, -1);
    return tree_lookup(workspace->tree, parent, upper);
}

int workspace_lookup(Workspace *workspace, guint64 parent, const char *name, struct stat *status)
{
    if (strlen(name) > TREE_LONGEST_NAME)
        return ENAMETOOLONG;
    HOLD_LOCK(&workspace->lock);
    const Link *link = workspace_find(workspace, tree_node(workspace->tree, parent), name);
    if (!link)
        return ENOENT;
    workspace_stat(workspace, link->node, status);
    return 0;
}

int workspace_readlink(Workspace *workspace, guint64 inode, char **target)
{
    HOLD_LOCK(&workspace->lock);
    const Node *node = tree_node(workspace->tree, inode);
    *target = node ? g_strdup(node_target(node)) : NULL;
    return *target ? 0 : EINVAL;
}

int workspace_list(Workspace *workspace, guint64 inode, guint64 offset, NameTaker take,
                   void *context)
{
    HOLD_LOCK(&workspace->lock);
    const Node *directory = tree_node(workspace->tree, inode);
    if (!directory || !node_is_directory(directory))
        return ENOTDIR;
    const Link dots[] = {
        {.name = ".", .node = (Node *)directory},
        {.name = "..", .node = directory->links ? directory->links->parent : (Node *)directory}};
    for (; offset < directory->children->len + G_N_ELEMENTS(dots); offset++) {
        const Link *link = offset < G_N_ELEMENTS(dots)
                               ? &dots[offset]
                               : directory->children->pdata[offset - G_N_ELEMENTS(dots)];
        struct stat status;
        if (!link)
            continue;
        workspace_stat(workspace, link->node, &status);
        if (!take(link->name, &status, offset + 1, context))
            break;
    }
    return 0;
}

Entry *workspace_entry(Workspace *workspace, guint64 inode)
{
    HOLD_LOCK(&workspace->lock);
    const Node *node = tree_node(workspace->tree, inode);
    return node ? node->entry : NULL;
}

void workspace_statfs(Workspace *workspace, struct statvfs *status)
{
    struct statvfs disk = {0};
    if (workspace->writable)
        statvfs(workspace->staging_root, &disk);
    HOLD_LOCK(&workspace->lock);
    guint64 used = workspace->used + workspace->staged_cost;
    /* Where the tape's length is unknown, the staging disk is the only limit that we know of. */
    guint64 disk_free = (guint64)disk.f_bavail * disk.f_frsize;
    guint64 free = workspace->room == G_MAXUINT64
                       ? disk_free
                       : workspace->room - MIN(workspace->room, workspace->staged_cost);
    guint64 total = workspace->capacity ? workspace->capacity : used + free + STATFS_BLOCK - 1;
    guint files = workspace->tree->node_count;
    *status = (struct statvfs){
        .f_bsize = STATFS_BLOCK,
        .f_frsize = STATFS_BLOCK,
        .f_blocks = total / STATFS_BLOCK,
        .f_bfree = free / STATFS_BLOCK,
        .f_bavail = MIN(free, disk_free) / STATFS_BLOCK,
        .f_ffree = workspace->writable ? VOLUME_MAX_FILES - MIN(files, VOLUME_MAX_FILES) : 0,
        .f_namemax = TREE_LONGEST_NAME,
    };
    status->f_files = status->f_ffree + files;
}
