#include "staging/ledger.h"

#include <errno.h>
#include <time.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/report.h"
#include "label/cug.h"
#include "write/space.h"

/* Far beyond any tape, and small enough that sums of costs cannot overflow. */
#define LARGEST_FILE (G_GUINT64_CONSTANT(1) << 50)

int staging_wait(Workspace *workspace)
{
    while (workspace->committing)
        g_cond_wait(&workspace->changed, &workspace->lock);
    return workspace->writable ? 0 : EROFS;
}

static JournalBase present_base(const Workspace *workspace)
{
    Volume *volume = workspace->volume;
    return (JournalBase){.id = volume->id,
                         .source = volume->source,
                         .dialect = (char *)volume->dialect->name,
                         .commit_id = workspace->commit_id,
                         .files = volume->entries->len,
                         .fingerprint = volume_fingerprint(volume, volume->entries->len)};
}

void staging_add_base(const Workspace *workspace, GString *records)
{
    JournalBase base = present_base(workspace);
    journal_add_base(records, &base);
}

int staging_ensure_area(Workspace *workspace)
{
    if (workspace->area)
        return 0;
    g_autoptr(GError) error = NULL;
    workspace->commit_id = checksum_random_id();
    JournalBase base = present_base(workspace);
    if ((workspace->area = area_create(workspace->staging_root, &base, &error)))
        return 0;
    report("%s", error->message);
    return error_is(error, ERROR_FULL) ? ENOSPC : EIO;
}

int staging_log(Workspace *workspace, const GString *records)
{
    int status = staging_ensure_area(workspace);
    return status ? status : area_log(workspace->area, records);
}

void staging_add_node(const Node *node, const FileInfo *info, GString *records)
{
    const Staged *staged = node->staged;
    JournalNode record = {staged->id, info ? *info : *node->info, staged->target,
                          staged->unfinished, 0};
    if (node->entry && !node_is_directory(node))
        record.recorded_at = node->entry->position;
    journal_add_node(records, &record);
}

void staging_attach(Node *node, guint64 id, const char *target)
{
    node->staged = g_new0(Staged, 1);
    node->staged->id = id;
    node->staged->target = g_strdup(target);
}

void staging_release_if_unused(Workspace *workspace, Node *node)
{
    if (!node->staged || node->links || node->staged->handles)
        return;
    if (S_ISREG(node->info->mode) && workspace->area) {
        g_autofree char *path = area_data_path(workspace->area, node->staged->id);
        unlink(path);
    }
    node_forget_staged(node);
}

static guint64 data_cost(const Workspace *workspace, guint64 size)
{
    return volume_data_cost(workspace->volume, &workspace->options.write, size);
}

guint64 staging_name_cost(const Workspace *workspace, const char *path, guint64 size)
{
    return volume_label_cost(workspace->volume, path) + data_cost(workspace, size);
}

gboolean staging_has_room(const Workspace *workspace, guint64 more)
{
    return more <= workspace->room - MIN(workspace->room, workspace->staged_cost);
}

void staging_refund(Workspace *workspace, Link *link)
{
    if (link->label_cost)
        workspace->staged_cost -= link->label_cost + data_cost(workspace, link->node->info->size);
    link->label_cost = 0;
}

void staging_charge(Workspace *workspace, Link *link)
{
    g_autofree char *path = link_path(link);
    staging_refund(workspace, link);
    link->label_cost = (guint32)volume_label_cost(workspace->volume, path);
    workspace->staged_cost += link->label_cost + data_cost(workspace, link->node->info->size);
}

void staging_charge_directory(Workspace *workspace, Node *directory)
{
    if (!directory->links) {
        workspace->staged_cost -= workspace->root_cost;
        workspace->root_cost = directory->staged ? volume_label_cost(workspace->volume, "") : 0;
        workspace->staged_cost += workspace->root_cost;
    } else if (directory->staged) {
        staging_charge(workspace, directory->links);
    } else {
        staging_refund(workspace, directory->links);
    }
}

int staging_resize(Workspace *workspace, Node *node, guint64 size)
{
    if (size > (workspace->volume->dialect->labeled ? LARGEST_FILE : CUG_LARGEST_FILE))
        return EFBIG;
    guint64 names = 0;
    for (const Link *link = node->links; link; link = link->next_of_node)
        names += link->label_cost != 0;
    guint64 before = names * data_cost(workspace, node->info->size);
    guint64 after = names * data_cost(workspace, size);
    if (after > before && !staging_has_room(workspace, after - before))
        return ENOSPC;
    workspace->staged_cost += after - before;
    node->info->size = size;
    return 0;
}

void staging_note_room(Workspace *workspace)
{
    const Volume *volume = workspace->volume;
    workspace->used = volume->last_reel->is_drive ? volume->tail.used
                      : workspace->writable       ? volume->tail.append_at
                                                  : volume->last_reel->size;
    for (guint i = 0; i + 1 < volume->reels->len; i++)
        workspace->used += ((const Medium *)volume->reels->pdata[i])->size;
    workspace->room = volume_room(volume);
    workspace->capacity = volume->capacity;
}

void file_info_touch(FileInfo *info)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    info->mtime = now.tv_sec;
    info->nanoseconds = (guint32)now.tv_nsec;
}

static void walk(Node *node, Link *link, GString *path, StagedVisitor visit, void *context)
{
    if (node->staged && (node_is_directory(node) || (link && !link->recorded)))
        visit(node, link, path->str, context);
    gsize length = path->len;
    for (guint i = 0; node->children && i < node->children->len; i++) {
        Link *child = node->children->pdata[i];
        if (!child || (!child->node->staged && !node_is_directory(child->node)))
            continue;
        if (length)
            g_string_append_c(path, '/');
        g_string_append(path, child->name);
        walk(child->node, child, path, visit, context);
        g_string_truncate(path, length);
    }
}

void staging_walk(const Workspace *workspace, StagedVisitor visit, void *context)
{
    g_autoptr(GString) path = g_string_new(NULL);
    if (workspace->area)
        walk(tree_node(workspace->tree, TREE_ROOT), NULL, path, visit, context);
}
