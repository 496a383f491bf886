#include "staging/commit.h"

#include <errno.h>

#include "base/report.h"
#include "base/thread.h"
#include "staging/ledger.h"
#include "tree/build.h"

enum {
    /* The kernel tells us of a close() after it has returned. */
    RELEASE_PATIENCE = 1000 * 1000,
    MOST_NAMED = 100,
};

typedef struct {
    Node *node;
    Link *link;
} Name;

/* The files of one commit, with the name in the tree that each came from. */
typedef struct {
    Workspace *workspace;
    GArray *files; /* NewFile */
    GArray *names; /* Name */
    GArray *data_ids;
} Batch;

static void wait_for_releases(Workspace *workspace)
{
    gint64 deadline = g_get_monotonic_time() + RELEASE_PATIENCE;
    while (workspace->writers && g_cond_wait_until(&workspace->changed, &workspace->lock, deadline))
        continue;
}

static void find_open_file(Node *node, Link *link G_GNUC_UNUSED, const char *path, void *context)
{
    char **found = context;
    if (node->staged->writers && !*found)
        *found = g_strdup(path);
}

static gboolean check_no_writer(const Workspace *workspace, GError **error)
{
    g_autofree char *path = NULL;
    if (workspace->writers)
        staging_walk(workspace, find_open_file, &path);
    return !path || fail(error, ERROR_BUSY, "busy: %s is still open for writing", path);
}

gboolean workspace_check_idle(Workspace *workspace, GError **error)
{
    HOLD_LOCK(&workspace->lock);
    wait_for_releases(workspace);
    return check_no_writer(workspace, error);
}

static void new_file_clear(gpointer data)
{
    NewFile *file = data;
    g_free(file->path);
    g_free(file->data_path);
    g_free(file->profile);
}

static void add_to_batch(Node *node, Link *link, const char *path, void *context)
{
    Batch *batch = context;
    Workspace *workspace = batch->workspace;
    gboolean implied = node_is_directory(node) && !node_is_empty(node) &&
                       !workspace->volume->dialect->records_directories;
    if (node->staged->writers || implied)
        return;
    NewFile file = {.path = g_strdup(path),
                    .info = tree_info(workspace->tree, node),
                    .target = node->staged->target};
    if (!node_is_directory(node)) {
        file.hard_linked = node->link_count > 1;
        file.recorded_name = node->entry;
    }
    if (S_ISREG(file.info.mode)) {
        file.data_path = area_data_path(workspace->area, node->staged->id);
        g_array_append_val(batch->data_ids, node->staged->id);
    }
    g_array_append_val(batch->files, file);
    g_array_append_vals(batch->names, &(Name){node, link}, 1);
}

static void join_hard_links(Batch *batch)
{
    g_autoptr(GHashTable) first_names = g_hash_table_new(NULL, NULL);
    for (guint i = 0; i < batch->files->len; i++) {
        NewFile *file = &g_array_index(batch->files, NewFile, i);
        Node *node = g_array_index(batch->names, Name, i).node;
        if (!file->hard_linked || file->recorded_name)
            continue;
        if (!(file->first_name = g_hash_table_lookup(first_names, node)))
            g_hash_table_insert(first_names, node, file);
    }
}

static gboolean has_unrecorded_name(const Node *node)
{
    for (const Link *link = node->links; link; link = link->next_of_node) {
        if (!link->recorded)
            return TRUE;
    }
    return FALSE;
}

static void mark_recorded(Workspace *workspace, const Name *name, Entry *entry)
{
    Node *node = name->node;
    for (Link *link = name->link; link && (link == name->link || !link->recorded);
         link = link->parent->links) {
        staging_refund(workspace, link);
        link->recorded = TRUE;
        link->position = entry->position;
        if (link != name->link) /* a directory that this file implies */
            node_forget_staged(link->node);
    }
    if (!node->entry || node_is_directory(node))
        node_set_entry(node, entry);
    if (!has_unrecorded_name(node))
        node_forget_staged(node);
    if (node_is_directory(node))
        staging_charge_directory(workspace, node);
}

/* What stays staged after a commit. */
typedef struct {
    GString *records;
    GHashTable *ids;
    guint count;
    gboolean names_them;
} Remainder;

static void add_to_remainder(Node *node, Link *link G_GNUC_UNUSED, const char *path, void *context)
{
    Remainder *remainder = context;
    if (g_hash_table_add(remainder->ids, &node->staged->id))
        staging_add_node(node, NULL, remainder->records);
    journal_add_name(remainder->records, node->staged->id, path);
    if (remainder->count++ < MOST_NAMED && remainder->names_them)
        report("not recorded: %s", *path ? path : ".");
}

/* Lets go of the staged copies, which is safe only once the volume is closed and flushed. */
static void retire(Workspace *workspace, Remainder *remainder)
{
    g_autoptr(GError) error = NULL;
    for (guint i = 0; i < workspace->lost_ids->len; i++)
        g_hash_table_add(remainder->ids, &g_array_index(workspace->lost_ids, guint64, i));
    if (!remainder->count && !workspace->lost_ids->len) {
        if (area_remove(workspace->area, &error))
            g_clear_pointer(&workspace->area, area_free);
    } else if (area_rewrite(workspace->area, remainder->records, &error)) {
        area_sweep(workspace->area, remainder->ids);
    }
    if (error) /* the old journal stays, and recovery will see that its files are on the tape */
        report("%s", error->message);
}

static void settle(Batch *batch, gboolean appended, GError **error)
{
    Workspace *workspace = batch->workspace;
    guint recorded = 0;
    guint64 bytes = 0;
    for (; recorded < batch->files->len && g_array_index(batch->files, NewFile, recorded).entry;
         recorded++) {
        const NewFile *file = &g_array_index(batch->files, NewFile, recorded);
        mark_recorded(workspace, &g_array_index(batch->names, Name, recorded), file->entry);
        bytes += file->info.size;
    }
    if (recorded)
        report_detail("volume %s: recorded %u files, %" G_GUINT64_FORMAT " bytes",
                      volume_name(workspace->volume), recorded, bytes);

    g_autoptr(GString) records = g_string_new(NULL);
    g_autoptr(GHashTable) ids = g_hash_table_new(g_int64_hash, g_int64_equal);
    Remainder remainder = {records, ids, 0, !appended};
    staging_add_base(workspace, records);
    g_string_append(records, workspace->lost_records->str);
    staging_walk(workspace, add_to_remainder, &remainder);
    if (!volume_needs_closing(workspace->volume))
        retire(workspace, &remainder);
    staging_note_room(workspace);
    if (remainder.count > MOST_NAMED && !appended)
        report("not recorded: %u more", remainder.count - MOST_NAMED);
    if (!appended)
        g_prefix_error(error, "%u files were recorded, and %u stay staged: ", recorded,
                       remainder.count);
}

static gpointer sync_area(gpointer data)
{
    const Batch *batch = data;
    GError *error = NULL;
    area_sync(batch->workspace->area, batch->data_ids, &error);
    return error;
}

/* One waits for the disk and the other computes, so they go together. */
static gboolean sync_and_study(Batch *batch, const AppendOptions *options, GError **error)
{
    GThread *syncer = thread_start("sync", sync_area, batch);
    gboolean studied = volume_study(batch->workspace->volume, (NewFile *)batch->files->data,
                                    batch->files->len, options, error);
    GError *failure = g_thread_join(syncer);
    if (failure)
        g_propagate_error(studied ? error : NULL, failure);
    return studied && !failure;
}

/* The journal must say that a commit has begun, and hold every file, before the tape changes. */
static gboolean append(Batch *batch, Progress *progress, GError **error)
{
    Workspace *workspace = batch->workspace;
    Medium *medium = workspace->volume->last_reel;
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_begun(records);
    errno = area_log(workspace->area, records);
    if (errno)
        return fail_errno(error, "cannot write the journal in %s", workspace->area->path);
    AppendOptions options = {workspace->options.write, workspace->commit_id, progress};

    g_mutex_unlock(&workspace->lock);
    gboolean appended = medium_claim(medium, error);
    if (appended) {
        appended = sync_and_study(batch, &options, error) &&
                   volume_append(workspace->volume, (NewFile *)batch->files->data,
                                 batch->files->len, &options, error);
        medium_release(medium);
    }
    g_mutex_lock(&workspace->lock);
    return appended;
}

gboolean workspace_commit(Workspace *workspace, Progress *progress, GError **error)
{
    HOLD_LOCK(&workspace->lock);
    wait_for_releases(workspace);
    if (staging_wait(workspace) != 0 || !workspace->area)
        return TRUE;
    g_autoptr(GArray) files = g_array_new(FALSE, FALSE, sizeof(NewFile));
    g_autoptr(GArray) names = g_array_new(FALSE, FALSE, sizeof(Name));
    g_autoptr(GArray) data_ids = g_array_new(FALSE, FALSE, sizeof(guint64));
    g_array_set_clear_func(files, new_file_clear);
    Batch batch = {workspace, files, names, data_ids};
    g_autoptr(GError) busy = NULL;
    check_no_writer(workspace, &busy);
    staging_walk(workspace, add_to_batch, &batch);
    join_hard_links(&batch);

    workspace->committing = TRUE;
    gboolean has_work = files->len || volume_needs_closing(workspace->volume);
    gboolean appended = !has_work || append(&batch, progress, error);
    if (appended && busy) {
        g_propagate_error(error, g_steal_pointer(&busy));
        appended = FALSE;
    }
    settle(&batch, appended, error);
    workspace->committing = FALSE;
    g_cond_broadcast(&workspace->changed);
    return appended;
}
