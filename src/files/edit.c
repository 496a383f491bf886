#include "files/edit.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/thread.h"
#include "staging/ledger.h"
#include "tree/build.h"

/* A name that is about to be given. */
typedef struct {
    Node *parent;
    char *name;
    char *path;
} Place;

static void place_clear(Place *place)
{
    g_free(place->name);
    g_free(place->path);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Place, place_clear)

static int find_place(Workspace *workspace, guint64 parent, const char *name, guint32 mode,
                      Place *place)
{
    const Dialect *dialect = workspace->volume->dialect;
    place->parent = tree_node(workspace->tree, parent);
    if (!place->parent || !node_is_directory(place->parent) || !place->parent->link_count)
        return ENOENT;
    if (strlen(name) > TREE_LONGEST_NAME)
        return ENAMETOOLONG;
    place->name = dialect->upper_case_names ? g_ascii_strup(name, -1) : g_strdup(name);
    place->path = tree_path(place->parent, place->name);
    return dialect->check_path(place->path, mode);
}

static int find_free_place(Workspace *workspace, guint64 parent, const char *name,
                           const FileInfo *info, Place *place)
{
    int status = find_place(workspace, parent, name, info->mode, place);
    if (status)
        return status;
    if (tree_lookup(workspace->tree, place->parent, place->name))
        return EEXIST;
    gboolean fits =
        staging_has_room(workspace, staging_name_cost(workspace, place->path, info->size));
    return fits && g_hash_table_size(workspace->tree->links) < VOLUME_MAX_FILES ? 0 : ENOSPC;
}

/* Logs the records together with the new time of each directory that they change. */
static int log_change(Workspace *workspace, GString *records, Node *directory, Node *other)
{
    Node *directories[] = {directory, other};
    FileInfo touched[G_N_ELEMENTS(directories)];
    for (gsize i = 0; i < G_N_ELEMENTS(directories); i++) {
        /* A recorded directory keeps its time: a new one would take another file section. */
        if (!directories[i] || node_is_recorded(directories[i]) || !directories[i]->staged) {
            directories[i] = NULL;
            continue;
        }
        touched[i] = *directories[i]->info;
        file_info_touch(&touched[i]);
        staging_add_node(directories[i], &touched[i], records);
    }
    int status = staging_log(workspace, records);
    for (gsize i = 0; !status && i < G_N_ELEMENTS(directories); i++) {
        if (directories[i])
            *directories[i]->info = touched[i];
    }
    return status;
}

static int make_data_file(Workspace *workspace, guint64 id)
{
    int status = staging_ensure_area(workspace);
    if (status)
        return status;
    g_autofree char *path = area_data_path(workspace->area, id);
    g_auto(Fd) fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    return fd < 0 ? errno : 0;
}

int edit_create_locked(Workspace *workspace, guint64 parent, const char *name, const FileInfo *info,
                       const char *target, gboolean unfinished, Node **node)
{
    g_auto(Place) place = {0};
    JournalNode record = {workspace->next_id, *info, (char *)target, unfinished, 0};
    record.info.size = target ? strlen(target) : 0;
    file_info_touch(&record.info);
    int status = find_free_place(workspace, parent, name, &record.info, &place);
    if (!status && S_ISREG(info->mode))
        status = make_data_file(workspace, record.id);
    if (status)
        return status;
    if (place.parent->info->mode & S_ISGID) {
        record.info.gid = tree_info(workspace->tree, place.parent).gid;
        record.info.mode |= S_ISDIR(info->mode) ? S_ISGID : 0;
    }
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_node(records, &record);
    journal_add_name(records, record.id, place.path);
    if ((status = log_change(workspace, records, place.parent, NULL)))
        return status;
    *node = tree_add_node(workspace->tree, NULL, &record.info);
    staging_attach(*node, workspace->next_id++, target);
    (*node)->staged->unfinished = unfinished;
    staging_charge(workspace, tree_link(workspace->tree, place.parent, place.name, FALSE, *node));
    return 0;
}

int edit_create(Workspace *workspace, guint64 parent, const char *name, const FileInfo *info,
                const char *target, struct stat *status)
{
    HOLD_LOCK(&workspace->lock);
    Node *node = NULL;
    int result = staging_wait(workspace);
    if (!result)
        result = edit_create_locked(workspace, parent, name, info, target, FALSE, &node);
    if (!result)
        workspace_stat(workspace, node, status);
    return result;
}

int edit_link(Workspace *workspace, guint64 inode, guint64 parent, const char *name,
              struct stat *status)
{
    HOLD_LOCK(&workspace->lock);
    g_auto(Place) place = {0};
    int result = staging_wait(workspace);
    Node *node = tree_node(workspace->tree, inode);
    if (result || !node || !node->links)
        return result ? result : ENOENT;
    if (node_is_recorded(node) || node_is_directory(node) || !workspace->volume->dialect->labeled)
        return EPERM;
    if ((result = find_free_place(workspace, parent, name, node->info, &place)))
        return result;
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_name(records, node->staged->id, place.path);
    if ((result = log_change(workspace, records, place.parent, NULL)))
        return result;
    staging_charge(workspace, tree_link(workspace->tree, place.parent, place.name, FALSE, node));
    workspace_stat(workspace, node, status);
    return 0;
}

static void forget_link(Workspace *workspace, Link *link)
{
    Node *node = link->node;
    staging_refund(workspace, link);
    tree_unlink(workspace->tree, link);
    staging_release_if_unused(workspace, node);
}

static int check_removable(const Link *link)
{
    if (link->recorded)
        return EPERM;
    return node_is_directory(link->node) && !node_is_empty(link->node) ? ENOTEMPTY : 0;
}

int edit_remove_link(Workspace *workspace, Link *link)
{
    int status = check_removable(link);
    if (status)
        return status;
    g_autofree char *path = link_path(link);
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_drop(records, path);
    status = log_change(workspace, records, link->parent, NULL);
    /* Removing a file is how a user makes room, so a full disk must not prevent it. */
    if (status == ENOSPC && link->node->link_count == 1 && !link->node->staged->handles) {
        g_autofree char *data = area_data_path(workspace->area, link->node->staged->id);
        if (truncate(data, 0) == 0)
            status = area_log(workspace->area, records);
    }
    if (!status)
        forget_link(workspace, link);
    return status;
}

int edit_remove(Workspace *workspace, guint64 parent, const char *name)
{
    HOLD_LOCK(&workspace->lock);
    int status = staging_wait(workspace);
    Link *link = workspace_find(workspace, tree_node(workspace->tree, parent), name);
    return status ? status : link ? edit_remove_link(workspace, link) : ENOENT;
}

/* Whether all below a directory could still be recorded if that were at `path`. */
static int check_descendants(const Dialect *dialect, const Node *directory, const char *path)
{
    int status = 0;
    for (guint i = 0; !status && directory->children && i < directory->children->len; i++) {
        const Link *child = directory->children->pdata[i];
        if (!child)
            continue;
        g_autofree char *child_path = g_strconcat(path, "/", child->name, NULL);
        status = dialect->check_path(child_path, child->node->info->mode);
        if (!status)
            status = check_descendants(dialect, child->node, child_path);
    }
    return status;
}

static void recharge(Workspace *workspace, Link *link)
{
    const GPtrArray *children = link->node->children;
    staging_charge(workspace, link);
    for (guint i = 0; children && i < children->len; i++) {
        if (children->pdata[i])
            recharge(workspace, children->pdata[i]);
    }
}

int edit_rename(Workspace *workspace, guint64 parent, const char *name, guint64 new_parent,
                const char *new_name, gboolean may_replace)
{
    HOLD_LOCK(&workspace->lock);
    g_auto(Place) place = {0};
    int status = staging_wait(workspace);
    Link *link = workspace_find(workspace, tree_node(workspace->tree, parent), name);
    if (status || !link || link->recorded)
        return status ? status : link ? EPERM : ENOENT;
    if ((status = find_place(workspace, new_parent, new_name, link->node->info->mode, &place)) ||
        (status = check_descendants(workspace->volume->dialect, link->node, place.path)))
        return status;
    Link *replaced = tree_lookup(workspace->tree, place.parent, place.name);
    if (replaced && replaced->node == link->node)
        return 0;
    if (replaced && (status = may_replace ? check_removable(replaced) : EEXIST))
        return status;

    g_autofree char *old_path = link_path(link);
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_move(records, old_path, place.path);
    if ((status = log_change(workspace, records, link->parent, place.parent)))
        return status;
    if (replaced)
        forget_link(workspace, replaced);
    tree_move(workspace->tree, link, place.parent, place.name);
    recharge(workspace, link);
    return 0;
}

static FileInfo changed_info(FileInfo info, guint flags, const FileInfo *values)
{
    if (flags & SET_MODE)
        info.mode = (info.mode & S_IFMT) | (values->mode & 07777);
    info.uid = flags & SET_UID ? values->uid : info.uid;
    info.gid = flags & SET_GID ? values->gid : info.gid;
    if (flags & SET_TIME_NOW || (flags & SET_SIZE && !(flags & SET_TIME))) {
        file_info_touch(&info);
    } else if (flags & SET_TIME) {
        info.mtime = values->mtime;
        info.nanoseconds = values->nanoseconds;
    }
    return info;
}

/* New attributes for a recorded directory take another file section, and only if they differ. */
static int change_recorded_directory(Workspace *workspace, Node *node, const FileInfo *info)
{
    FileInfo shown = tree_info(workspace->tree, node);
    if (!workspace->volume->dialect->records_directories || file_info_equal(info, &shown))
        return 0;
    g_autofree char *path = tree_path(node, NULL);
    g_autoptr(GString) records = g_string_new(NULL);
    gboolean restored = node->entry && file_info_equal(info, &node->entry->info);
    guint64 id = node->staged ? node->staged->id : workspace->next_id++;
    if (restored) {
        journal_add_drop(records, path);
    } else {
        journal_add_node(records, &(JournalNode){.id = id, .info = *info});
        if (!node->staged)
            journal_add_name(records, id, path);
    }
    /* On a full tape the files matter more, and the tools that set these must not fail. */
    if (!node->staged && !staging_has_room(workspace, staging_name_cost(workspace, path, 0)))
        return 0;
    int status = staging_log(workspace, records);
    if (status)
        return status;
    if (restored)
        node_forget_staged(node);
    else if (!node->staged)
        staging_attach(node, id, NULL);
    staging_charge_directory(workspace, node);
    return 0;
}

static int resize(Workspace *workspace, Node *node, guint64 size)
{
    guint64 before = node->info->size;
    if (!S_ISREG(node->info->mode) || (size > before && workspace->volume->dialect->accepts_data))
        return EINVAL;
    int status = staging_ensure_area(workspace);
    if (status || (status = staging_resize(workspace, node, size)))
        return status;
    g_autofree char *path = area_data_path(workspace->area, node->staged->id);
    if (truncate(path, (off_t)size) != 0) {
        status = errno;
        staging_resize(workspace, node, before);
        return status;
    }
    node->staged->unfinished |= node->staged->writers > 0;
    return 0;
}

static int change_staged(Workspace *workspace, Node *node, guint flags, FileInfo *info,
                         guint64 size)
{
    if (!node->staged)
        return ENOENT;
    int status = flags & SET_SIZE ? resize(workspace, node, size) : 0;
    if (status)
        return status;
    g_autoptr(GString) records = g_string_new(NULL);
    info->size = node->info->size;
    staging_add_node(node, info, records);
    return staging_log(workspace, records);
}

int edit_attributes(Workspace *workspace, guint64 inode, guint flags, const FileInfo *values,
                    struct stat *status)
{
    HOLD_LOCK(&workspace->lock);
    int result = staging_wait(workspace);
    Node *node = tree_node(workspace->tree, inode);
    if (result || !node)
        return result ? result : ENOENT;
    FileInfo info = changed_info(tree_info(workspace->tree, node), flags, values);
    if (!node_is_recorded(node))
        result = change_staged(workspace, node, flags, &info, values->size);
    else
        result =
            node_is_directory(node) ? change_recorded_directory(workspace, node, &info) : EPERM;
    if (result)
        return result;
    *node_own_info(node) = info;
    workspace_stat(workspace, node, status);
    return 0;
}
