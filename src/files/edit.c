#include "files/edit.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "files/browse.h"
#include "files/supersede.h"
#include "staging/ledger.h"
#include "staging/versions.h"
#include "tree/build.h"
#include "write/data_sum.h"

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

static int find_place(Filesystem *filesystem, guint64 parent, const char *name, guint32 mode,
                      Place *place)
{
    const Dialect *dialect = filesystem->volume->catalog.dialect;
    place->parent = tree_node(filesystem->tree, parent);
    if (!place->parent || !node_is_directory(place->parent) || !place->parent->link_count)
        return ENOENT;
    if (strlen(name) > TREE_LONGEST_NAME)
        return ENAMETOOLONG;
    place->name = dialect->upper_case_names ? g_ascii_strup(name, -1) : g_strdup(name);
    place->path = tree_path(place->parent, place->name);
    return dialect->check_path(place->path, mode);
}

static int find_free_place(Filesystem *filesystem, guint64 parent, const char *name,
                           const FileInfo *info, Place *place)
{
    int status = find_place(filesystem, parent, name, info->mode, place);
    if (status)
        return status;
    if (tree_lookup(filesystem->tree, place->parent, place->name))
        return EEXIST;
    gboolean fits =
        ledger_has_space(filesystem, ledger_name_cost(filesystem, place->path, info->size));
    return fits && g_hash_table_size(filesystem->tree->links) < VOLUME_MAX_FILES ? 0 : ENOSPC;
}

/* Logs the records together with the new time of each directory that they change. */
static int log_change(Filesystem *filesystem, GString *records, Node *directory, Node *other)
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
        ledger_add_node(directories[i], &touched[i], records);
    }
    int status = ledger_log(filesystem, records);
    for (gsize i = 0; !status && i < G_N_ELEMENTS(directories); i++) {
        if (directories[i])
            *directories[i]->info = touched[i];
    }
    return status;
}

int edit_refuse_recorded(Filesystem *filesystem)
{
    if (!filesystem->has_told_why_fixed)
        report("files that are recorded on volume %s cannot be changed, renamed or removed, since "
               "writing on a tape erases all that follows; %s",
               volume_name(filesystem->volume),
               filesystem->options.supersedes
                   ? "supersede only adds new versions of them"
                   : "save a changed copy under a new name, or mount with the option supersede to "
                     "add it as a new version");
    filesystem->has_told_why_fixed = TRUE;
    return EPERM;
}

int edit_check_access(Filesystem *filesystem, guint64 inode, int mask)
{
    HOLD_LOCK(&filesystem->lock);
    const Node *node = tree_node(filesystem->tree, inode);
    NodeStatus status;
    if (!node)
        return ENOENT;
    filesystem_stat(filesystem, node, &status);
    if (mask & X_OK && !node_is_directory(node) && !(status.info.mode & 0111))
        return EACCES;
    if (!(mask & W_OK) || (!S_ISREG(status.info.mode) && !S_ISDIR(status.info.mode)))
        return 0;
    if (!filesystem->writable)
        return EROFS;
    return S_ISREG(status.info.mode) && node->entry && !supersede_is_allowed(filesystem, node)
               ? edit_refuse_recorded(filesystem)
               : 0;
}

/* Such a dialect leaves most directories implied, and a later mount takes only so many of those. */
static int count_directory(Filesystem *filesystem)
{
    Tree *tree = filesystem->tree;
    if (filesystem->volume->catalog.dialect->records_directories)
        return 0;
    if (tree->implied_count >= tree_most_implied(tree))
        return ENOSPC;
    tree->implied_count++;
    return 0;
}

static int make_data_file(Filesystem *filesystem, guint64 id)
{
    int status = ledger_ensure_area(filesystem);
    if (status)
        return status;
    g_autofree char *path = area_data_path(filesystem->staging.area, id);
    g_auto(Fd) fd = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    return fd < 0 ? errno : 0;
}

int edit_create_locked(Filesystem *filesystem, guint64 parent, const char *name,
                       const FileInfo *info, const char *target, gboolean unfinished, Node **node)
{
    g_auto(Place) place = {0};
    JournalNode record = {filesystem->staging.next_id, *info, (char *)target, unfinished, 0, 0};
    record.info.size = target ? strlen(target) : 0;
    file_info_touch(&record.info);
    int status = find_free_place(filesystem, parent, name, &record.info, &place);
    if (!status && S_ISDIR(info->mode))
        status = count_directory(filesystem);
    if (!status && S_ISREG(info->mode))
        status = make_data_file(filesystem, record.id);
    if (status)
        return status;
    if (place.parent->info->mode & S_ISGID) {
        record.info.gid = tree_info(filesystem->tree, place.parent).gid;
        record.info.mode |= S_ISDIR(info->mode) ? S_ISGID : 0;
    }
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_node(records, &record);
    journal_add_name(records, record.id, place.path);
    if ((status = log_change(filesystem, records, place.parent, NULL)))
        return status;
    *node = tree_add_node(filesystem->tree, NULL, &record.info);
    ledger_attach(*node, filesystem->staging.next_id++, target);
    (*node)->staged->unfinished = unfinished;
    ledger_charge(filesystem, tree_link(filesystem->tree, place.parent, place.name, FALSE, *node));
    return 0;
}

int edit_create(Filesystem *filesystem, guint64 parent, const char *name, const FileInfo *info,
                const char *target, NodeStatus *status)
{
    HOLD_LOCK(&filesystem->lock);
    Node *node = NULL;
    int result = ledger_wait(filesystem);
    if (!result)
        result = edit_create_locked(filesystem, parent, name, info, target, FALSE, &node);
    if (!result)
        filesystem_stat(filesystem, node, status);
    return result;
}

int edit_link(Filesystem *filesystem, guint64 inode, guint64 parent, const char *name,
              NodeStatus *status)
{
    HOLD_LOCK(&filesystem->lock);
    g_auto(Place) place = {0};
    int result = ledger_wait(filesystem);
    Node *node = tree_node(filesystem->tree, inode);
    if (result || !node || !node->links)
        return result ? result : ENOENT;
    if (node_is_recorded(node) || node_is_directory(node) ||
        !filesystem->volume->catalog.dialect->labeled)
        return EPERM;
    if ((result = find_free_place(filesystem, parent, name, node->info, &place)))
        return result;
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_name(records, node->staged->id, place.path);
    if ((result = log_change(filesystem, records, place.parent, NULL)))
        return result;
    ledger_charge(filesystem, tree_link(filesystem->tree, place.parent, place.name, FALSE, node));
    filesystem_stat(filesystem, node, status);
    return 0;
}

static void forget_link(Filesystem *filesystem, Link *link)
{
    Node *node = link->node;
    ledger_refund(filesystem, link);
    tree_unlink(filesystem->tree, link);
    ledger_release_if_unused(filesystem, node);
}

static int check_removable(Filesystem *filesystem, const Link *link)
{
    if (link->recorded)
        return edit_refuse_recorded(filesystem);
    return node_is_directory(link->node) && !node_is_empty(link->node) ? ENOTEMPTY : 0;
}

int edit_remove_link(Filesystem *filesystem, Link *link)
{
    int status = check_removable(filesystem, link);
    if (status)
        return status;
    g_autofree char *path = link_path(link);
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_drop(records, path);
    status = log_change(filesystem, records, link->parent, NULL);
    /* Removing a file is how a user makes space, so a full disk must not prevent it. */
    if (status == ENOSPC && link->node->link_count == 1 && !link->node->staged->handles) {
        g_autofree char *data = area_data_path(filesystem->staging.area, link->node->staged->id);
        if (truncate(data, 0) == 0)
            status = area_log(filesystem->staging.area, records);
    }
    if (status)
        return status;
    forget_link(filesystem, link);
    versions_restore(filesystem, path);
    return 0;
}

int edit_remove(Filesystem *filesystem, guint64 parent, const char *name)
{
    HOLD_LOCK(&filesystem->lock);
    int status = ledger_wait(filesystem);
    Link *link = filesystem_find(filesystem, tree_node(filesystem->tree, parent), name);
    return status ? status : link ? edit_remove_link(filesystem, link) : ENOENT;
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

static void recharge(Filesystem *filesystem, Link *link)
{
    const GPtrArray *children = link->node->children;
    ledger_charge(filesystem, link);
    for (guint i = 0; children && i < children->len; i++) {
        if (children->pdata[i])
            recharge(filesystem, children->pdata[i]);
    }
}

int edit_rename(Filesystem *filesystem, guint64 parent, const char *name, guint64 new_parent,
                const char *new_name, gboolean may_replace)
{
    HOLD_LOCK(&filesystem->lock);
    g_auto(Place) place = {0};
    int status = ledger_wait(filesystem);
    Link *link = filesystem_find(filesystem, tree_node(filesystem->tree, parent), name);
    if (status || !link || link->recorded)
        return status ? status : link ? edit_refuse_recorded(filesystem) : ENOENT;
    if ((status = find_place(filesystem, new_parent, new_name, link->node->info->mode, &place)) ||
        (status = check_descendants(filesystem->volume->catalog.dialect, link->node, place.path)))
        return status;
    Link *replaced = tree_lookup(filesystem->tree, place.parent, place.name);
    if (replaced && replaced->node == link->node)
        return 0;
    if (replaced && !may_replace)
        return EEXIST;
    gboolean supersedes = replaced && versions_may_supersede(filesystem, replaced);
    if (replaced && !supersedes && (status = check_removable(filesystem, replaced)))
        return status;

    g_autofree char *old_path = link_path(link);
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_move(records, old_path, place.path);
    if ((status = log_change(filesystem, records, link->parent, place.parent)))
        return status;
    if (supersedes)
        versions_set_aside(filesystem, replaced);
    else if (replaced)
        forget_link(filesystem, replaced);
    tree_move(filesystem->tree, link, place.parent, place.name);
    versions_restore(filesystem, old_path);
    recharge(filesystem, link);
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
static int change_recorded_directory(Filesystem *filesystem, Node *node, const FileInfo *info)
{
    FileInfo shown = tree_info(filesystem->tree, node);
    const Dialect *dialect = filesystem->volume->catalog.dialect;
    /* Most dialects record a directory only for its mode and owner, and not for its time. */
    gboolean (*is_same)(const FileInfo *, const FileInfo *) =
        dialect->records_directories ? file_info_equal : file_info_same_access;
    if (!dialect->labeled || (node->staged ? file_info_equal : is_same)(info, &shown))
        return 0;
    g_autofree char *path = tree_path(node, NULL);
    g_autoptr(GString) records = g_string_new(NULL);
    gboolean restored =
        node->entry ? is_same(info, &node->entry->info)
                    : !dialect->records_directories && tree_would_imply(filesystem->tree, info);
    guint64 id = node->staged ? node->staged->id : filesystem->staging.next_id++;
    if (restored) {
        journal_add_drop(records, path);
    } else {
        journal_add_node(records, &(JournalNode){.id = id, .info = *info});
        if (!node->staged)
            journal_add_name(records, id, path);
    }
    /* On a full tape the files matter more, and the tools that set these must not fail. */
    if (!node->staged && !ledger_has_space(filesystem, ledger_name_cost(filesystem, path, 0)))
        return 0;
    int status = ledger_log(filesystem, records);
    if (status)
        return status;
    if (restored)
        node_forget_staged(node);
    else if (!node->staged)
        ledger_attach(node, id, NULL);
    ledger_charge_directory(filesystem, node);
    return 0;
}

static int truncate_data(const Filesystem *filesystem, const Node *node, guint64 size)
{
    Staged *staged = node->staged;
    g_auto(Fd) fd = ledger_open_data(filesystem, node);
    HOLD_LOCK(&staged->data_lock);
    return fd >= 0 && data_sum_truncate(fd, &staged->data_sum, size) ? 0 : errno;
}

static int resize(Filesystem *filesystem, Node *node, guint64 size)
{
    Staged *staged = node->staged;
    guint64 before = node->info->size;
    if (!S_ISREG(node->info->mode) ||
        (size > before && filesystem->volume->catalog.dialect->accepts_data))
        return EINVAL;
    int status = staged->synced ? ledger_begin_change(filesystem, node) : 0;
    if (!status && !(status = ledger_resize(filesystem, node, size)) &&
        (status = truncate_data(filesystem, node, size)))
        ledger_resize(filesystem, node, before);
    if (status && staged->unfinished) /* this is how cp ends a file that ends in a hole */
        ledger_note_missing(staged, before, size);
    if (status)
        return status;
    if (size == 0)
        staged->missing_from = staged->missing_to = 0;
    staged->unfinished |= staged->writers > 0;
    return 0;
}

static int change_staged(Filesystem *filesystem, Node *node, guint flags, FileInfo *info,
                         guint64 size)
{
    if (!node->staged) /* removed; but the kernel holds a directory or a pipe open without us */
        return flags & SET_SIZE ? ENOENT : 0;
    int status = flags & SET_SIZE ? resize(filesystem, node, size) : 0;
    if (status)
        return status;
    info->size = node->info->size;
    return ledger_log_node(filesystem, node, info);
}

static int change_attributes(Filesystem *filesystem, guint64 inode, guint flags,
                             const FileInfo *values)
{
    HOLD_LOCK(&filesystem->lock);
    int result = ledger_wait(filesystem);
    Node *node = tree_node(filesystem->tree, inode);
    if (result || !node)
        return result ? result : ENOENT;
    FileInfo info = changed_info(tree_info(filesystem->tree, node), flags, values);
    if (!node_is_recorded(node))
        result = change_staged(filesystem, node, flags, &info, values->size);
    else
        result = node_is_directory(node) ? change_recorded_directory(filesystem, node, &info)
                                         : edit_refuse_recorded(filesystem);
    if (result)
        return result;
    *node_own_info(node) = info;
    return 0;
}

/* Programs that copy a tree set attributes that are right already, which needs no new version. */
static gboolean is_superfluous(Filesystem *filesystem, guint64 inode, guint flags,
                               const FileInfo *values)
{
    HOLD_LOCK(&filesystem->lock);
    const Node *node = tree_node(filesystem->tree, inode);
    if (!node || flags & SET_SIZE || !supersede_is_allowed(filesystem, node))
        return FALSE;
    FileInfo before = tree_info(filesystem->tree, node),
             after = changed_info(before, flags, values);
    return file_info_equal(&before, &after);
}

int edit_attributes(Filesystem *filesystem, guint64 inode, guint flags, const FileInfo *values,
                    NodeStatus *status)
{
    int result = 0;
    if (!is_superfluous(filesystem, inode, flags, values) &&
        !(result = supersede(filesystem, inode, flags & SET_SIZE ? values->size : G_MAXUINT64)))
        result = change_attributes(filesystem, inode, flags, values);
    return result ? result : filesystem_getattr(filesystem, inode, status);
}
