#include "staging/ledger.h"

#include <errno.h>
#include <fcntl.h>
#include <time.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/report.h"
#include "label/cug.h"
#include "write/space.h"

/* Far beyond any tape, and small enough that sums of costs cannot overflow. */
#define LARGEST_FILE (G_GUINT64_CONSTANT(1) << 50)

int ledger_wait(Filesystem *filesystem)
{
    while (filesystem->committing)
        g_cond_wait(&filesystem->changed, &filesystem->lock);
    return filesystem->writable ? 0 : EROFS;
}

JournalBase ledger_base(const Filesystem *filesystem)
{
    Volume *volume = filesystem->volume;
    return (JournalBase){.id = volume->catalog.id,
                         .source = volume->source,
                         .dialect = (char *)volume->catalog.dialect->name,
                         .commit_id = filesystem->staging.commit_id,
                         .files = volume->catalog.entries->len,
                         .fingerprint =
                             catalog_fingerprint(&volume->catalog, volume->catalog.entries->len)};
}

int ledger_ensure_area(Filesystem *filesystem)
{
    if (filesystem->staging.area)
        return 0;
    g_autoptr(GError) error = NULL;
    filesystem->staging.commit_id = checksum_random_id();
    JournalBase base = ledger_base(filesystem);
    if ((filesystem->staging.area = area_create(filesystem->staging.root, &base, &error)))
        return 0;
    report("%s", error->message);
    return error_is(error, ERROR_FULL) ? ENOSPC : EIO;
}

int ledger_log(Filesystem *filesystem, const GString *records)
{
    int status = ledger_ensure_area(filesystem);
    return status ? status : area_log(filesystem->staging.area, records);
}

void ledger_add_node(const Node *node, const FileInfo *info, GString *records)
{
    const Staged *staged = node->staged;
    JournalNode record = {.id = staged->id,
                          .info = info ? *info : *node->info,
                          .target = staged->target,
                          .unfinished = staged->unfinished || staged_is_stump(staged),
                          .data_sum = staged->data_sum};
    if (node->entry && !node_is_directory(node))
        record.recorded_at = node->entry->number;
    journal_add_node(records, &record);
}

int ledger_log_node(Filesystem *filesystem, const Node *node, const FileInfo *info)
{
    if (!node->links)
        return 0;
    g_autoptr(GString) records = g_string_new(NULL);
    ledger_add_node(node, info, records);
    return ledger_log(filesystem, records);
}

int ledger_begin_change(Filesystem *filesystem, Node *node)
{
    Staged *staged = node->staged;
    if (staged->unfinished)
        return 0;
    staged->unfinished = TRUE;
    int status = ledger_log_node(filesystem, node, NULL);
    /* Or a power cut could leave half a file, and a journal that calls it whole. */
    if (!status && staged->synced && node->links &&
        fdatasync(filesystem->staging.area->journal) != 0)
        status = errno;
    staged->unfinished = status == 0;
    staged->synced &= status != 0;
    return status;
}

int ledger_end_change(Filesystem *filesystem, Node *node)
{
    /* If the record cannot be written, a crash would lose the file, but a commit need not. */
    node->staged->unfinished = FALSE;
    return ledger_log_node(filesystem, node, NULL);
}

void ledger_note_missing(Staged *staged, guint64 from, guint64 to)
{
    gboolean is_first = !staged_is_stump(staged);
    staged->missing_from = is_first ? from : MIN(from, staged->missing_from);
    staged->missing_to = is_first ? to : MAX(to, staged->missing_to);
}

void ledger_note_written(Staged *staged, guint64 from, guint64 to)
{
    if (from <= staged->missing_from && to > staged->missing_from)
        staged->missing_from = MIN(to, staged->missing_to);
}

/* No write reaches so far, so none can make up for it. */
void ledger_note_altered(Staged *staged)
{
    ledger_note_missing(staged, 0, G_MAXUINT64);
}

gboolean ledger_is_altered(const Staged *staged)
{
    return staged->missing_to == G_MAXUINT64;
}

void ledger_attach(Node *node, guint64 id, const char *target)
{
    node->staged = g_new0(Staged, 1);
    node->staged->id = id;
    node->staged->target = g_strdup(target);
}

int ledger_open_data(const Filesystem *filesystem, const Node *node)
{
    if (node->links) {
        g_autofree char *path = area_data_path(filesystem->staging.area, node->staged->id);
        /* A copy that has vanished can still be written again. */
        return open(path, O_RDWR | O_CLOEXEC | (ledger_is_altered(node->staged) ? O_CREAT : 0),
                    0600);
    }
    GHashTableIter handles;
    g_hash_table_iter_init(&handles, filesystem->handles.open);
    for (gpointer key; g_hash_table_iter_next(&handles, &key, NULL);) {
        const Handle *handle = key;
        if (handle->node == node)
            return fcntl(handle->fd, F_DUPFD_CLOEXEC, 0);
    }
    errno = ENOENT;
    return -1;
}

void ledger_release_if_unused(Filesystem *filesystem, Node *node)
{
    if (!node->staged || node->links || node->staged->handles)
        return;
    if (S_ISREG(node->info->mode) && filesystem->staging.area) {
        g_autofree char *path = area_data_path(filesystem->staging.area, node->staged->id);
        unlink(path);
    }
    node_forget_staged(node);
}

static guint64 data_cost(const Filesystem *filesystem, guint64 size)
{
    return volume_data_cost(filesystem->volume, &filesystem->options.write, size);
}

guint64 ledger_name_cost(const Filesystem *filesystem, const char *path, guint64 size)
{
    return volume_label_cost(filesystem->volume, path) + data_cost(filesystem, size);
}

gboolean ledger_has_space(const Filesystem *filesystem, guint64 more)
{
    return more <= filesystem->space.free - MIN(filesystem->space.free, filesystem->space.staged);
}

void ledger_refund(Filesystem *filesystem, Link *link)
{
    if (link->label_cost)
        filesystem->space.staged -=
            link->label_cost + data_cost(filesystem, link->node->info->size);
    link->label_cost = 0;
}

void ledger_charge(Filesystem *filesystem, Link *link)
{
    g_autofree char *path = link_path(link);
    ledger_refund(filesystem, link);
    link->label_cost = (guint32)volume_label_cost(filesystem->volume, path);
    filesystem->space.staged += link->label_cost + data_cost(filesystem, link->node->info->size);
}

void ledger_charge_directory(Filesystem *filesystem, Node *directory)
{
    if (!directory->links) {
        filesystem->space.staged -= filesystem->space.root_cost;
        filesystem->space.root_cost =
            directory->staged ? volume_label_cost(filesystem->volume, "") : 0;
        filesystem->space.staged += filesystem->space.root_cost;
    } else if (directory->staged) {
        ledger_charge(filesystem, directory->links);
    } else {
        ledger_refund(filesystem, directory->links);
    }
}

int ledger_resize(Filesystem *filesystem, Node *node, guint64 size)
{
    if (size > (filesystem->volume->catalog.dialect->labeled ? LARGEST_FILE : CUG_LARGEST_FILE))
        return EFBIG;
    guint64 names = 0;
    for (const Link *link = node->links; link; link = link->next_of_node)
        names += link->label_cost != 0;
    guint64 before = names * data_cost(filesystem, node->info->size);
    guint64 after = names * data_cost(filesystem, size);
    if (after > before && !ledger_has_space(filesystem, after - before))
        return ENOSPC;
    filesystem->space.staged += after - before;
    node->info->size = size;
    return 0;
}

void ledger_note_space(Filesystem *filesystem)
{
    const Volume *volume = filesystem->volume;
    filesystem->space.used =
        medium_used(volume->last_reel,
                    filesystem->writable ? volume->catalog.tail.append_at : volume->last_reel->size,
                    volume->catalog.tail.used);
    for (guint i = 0; i + 1 < volume->reels->len; i++)
        filesystem->space.used += ((const Medium *)volume->reels->pdata[i])->size;
    filesystem->space.free = volume_free_space(volume);
    filesystem->space.capacity = volume->capacity;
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

void ledger_walk(const Filesystem *filesystem, StagedVisitor visit, void *context)
{
    g_autoptr(GString) path = g_string_new(NULL);
    if (filesystem->staging.area)
        walk(tree_node(filesystem->tree, TREE_ROOT), NULL, path, visit, context);
}
