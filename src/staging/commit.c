#include "staging/commit.h"

#include <errno.h>

#include "base/report.h"
#include "base/thread.h"
#include "scan/volume_open.h"
#include "staging/ledger.h"
#include "staging/versions.h"
#include "tree/build.h"

enum {
    /* The kernel tells us of a close() after it has returned. */
    RELEASE_PATIENCE = 1000 * 1000,
    MOST_IN_SUMMARY = 5,
    MOST_NAMED = 100,
};

typedef struct {
    Node *node;
    Link *link;
} Name;

/* The files of one commit, with the name in the tree that each came from. */
typedef struct {
    Filesystem *filesystem;
    GArray *files; /* NewFile */
    GArray *names; /* Name */
    GArray *data_ids;
    guint recorded; /* by this batch, and those before it in the commit */
} Batch;

static void wait_for_releases(Filesystem *filesystem)
{
    gint64 deadline = g_get_monotonic_time() + RELEASE_PATIENCE;
    while (filesystem->handles.writers &&
           g_cond_wait_until(&filesystem->changed, &filesystem->lock, deadline))
        continue;
}

static void find_open_file(Node *node, Link *link G_GNUC_UNUSED, const char *path, void *context)
{
    char **found = context;
    if (node->staged->writers && !*found)
        *found = g_strdup(path);
}

static gboolean check_no_writer(const Filesystem *filesystem, GError **error)
{
    g_autofree char *path = NULL;
    if (filesystem->handles.writers)
        ledger_walk(filesystem, find_open_file, &path);
    return !path || fail(error, ERROR_BUSY, "busy: %s is still open for writing", path);
}

gboolean filesystem_check_idle(Filesystem *filesystem, GError **error)
{
    HOLD_LOCK(&filesystem->lock);
    wait_for_releases(filesystem);
    return check_no_writer(filesystem, error);
}

static void find_stump(Node *node, Link *link G_GNUC_UNUSED, const char *path, void *context)
{
    GError **found = context;
    if (!staged_is_stump(node->staged) || *found)
        return;
    fail(found, ERROR_REFUSED, "%s %s; write it again, or remove it", path,
         ledger_is_altered(node->staged) ? "was damaged while it was staged"
                                         : "is unfinished, because a write to it failed");
}

static void add_data_id(Node *node, Link *link G_GNUC_UNUSED, const char *path G_GNUC_UNUSED,
                        void *ids)
{
    if (S_ISREG(node->info->mode))
        g_array_append_vals(ids, &node->staged->id, 1);
}

gboolean filesystem_sync(Filesystem *filesystem, gboolean with_data, GError **error)
{
    HOLD_LOCK(&filesystem->lock);
    g_autoptr(GArray) ids = g_array_new(FALSE, FALSE, sizeof(guint64));
    if (with_data)
        ledger_walk(filesystem, add_data_id, ids);
    return !filesystem->staging.area || area_sync(filesystem->staging.area, ids, error);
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
    Filesystem *filesystem = batch->filesystem;
    gboolean implied = node_is_directory(node) && !node_is_recorded(node) && !node_is_empty(node) &&
                       !filesystem->volume->catalog.dialect->records_directories &&
                       tree_would_imply(filesystem->tree, node->info);
    if (node->staged->writers || staged_is_stump(node->staged) || implied)
        return;
    NewFile file = {.path = g_strdup(path),
                    .info = tree_info(filesystem->tree, node),
                    .target = node->staged->target};
    if (!node_is_directory(node)) {
        file.hard_linked = node->link_count > 1;
        file.recorded_name = node->entry;
    }
    if (S_ISREG(file.info.mode)) {
        file.data_path = area_data_path(filesystem->staging.area, node->staged->id);
        file.data_sum = node->staged->data_sum;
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

static void mark_recorded(Filesystem *filesystem, const Name *name, Entry *entry)
{
    Node *node = name->node;
    for (Link *link = name->link; link && (link == name->link || !link->recorded);
         link = link->parent->links) {
        ledger_refund(filesystem, link);
        link->recorded = TRUE;
        link->number = entry->number;
        if (link != name->link) /* a directory that this file implies */
            node_forget_staged(link->node);
    }
    if (!node->entry || node_is_directory(node))
        node_set_entry(node, entry);
    if (!has_unrecorded_name(node))
        node_forget_staged(node);
    if (node_is_directory(node))
        ledger_charge_directory(filesystem, node);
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
        ledger_add_node(node, NULL, remainder->records);
    journal_add_name(remainder->records, node->staged->id, path);
    if (remainder->count++ < MOST_NAMED && remainder->names_them)
        report("not recorded: %s", *path ? path : ".");
}

/* Lets go of the staged copies, which is safe only once the volume is closed and flushed. */
static void retire(Filesystem *filesystem, Remainder *remainder)
{
    g_autoptr(GError) error = NULL;
    for (guint i = 0; i < filesystem->staging.lost_ids->len; i++)
        g_hash_table_add(remainder->ids, &g_array_index(filesystem->staging.lost_ids, guint64, i));
    if (!remainder->count && !filesystem->staging.lost_ids->len) {
        if (area_remove(filesystem->staging.area, &error))
            g_clear_pointer(&filesystem->staging.area, area_free);
    } else if (area_rewrite(filesystem->staging.area, remainder->records, &error)) {
        area_sweep(filesystem->staging.area, remainder->ids);
    }
    if (error) /* the old journal stays, and recovery will see that its files are on the tape */
        report("%s", error->message);
}

/* Programs leave files of their own in a mount, so this names the first few. */
static void report_recorded(const Batch *batch, guint count, guint64 bytes)
{
    g_autoptr(GString) names = g_string_new(NULL);
    g_autofree char *size = g_format_size(bytes);
    for (guint i = 0; i < MIN(count, MOST_IN_SUMMARY); i++) {
        const char *path = g_array_index(batch->files, NewFile, i).path;
        g_string_append_printf(names, "%s%s", i ? ", " : "", *path ? path : ".");
    }
    if (count > MOST_IN_SUMMARY)
        g_string_append_printf(names, " and %u more", count - MOST_IN_SUMMARY);
    report_detail("volume %s: recorded %u file%s, %s: %s", volume_name(batch->filesystem->volume),
                  count, plural(count), size, names->str);
}

static void settle(Batch *batch, gboolean appended, GError **error)
{
    Filesystem *filesystem = batch->filesystem;
    guint recorded = 0;
    guint64 bytes = 0;
    for (; recorded < batch->files->len && g_array_index(batch->files, NewFile, recorded).entry;
         recorded++) {
        const NewFile *file = &g_array_index(batch->files, NewFile, recorded);
        mark_recorded(filesystem, &g_array_index(batch->names, Name, recorded), file->entry);
        bytes += file->info.size;
    }
    if (recorded)
        report_recorded(batch, recorded, bytes);
    batch->recorded += recorded;

    g_autoptr(GString) records = g_string_new(NULL);
    g_autoptr(GHashTable) ids = g_hash_table_new(g_int64_hash, g_int64_equal);
    Remainder remainder = {records, ids, 0, !appended};
    JournalBase base = ledger_base(filesystem);
    journal_add_base(records, &base);
    g_string_append(records, filesystem->staging.lost_records->str);
    ledger_walk(filesystem, add_to_remainder, &remainder);
    if (!volume_needs_closing(filesystem->volume))
        retire(filesystem, &remainder);
    ledger_note_space(filesystem);
    if (remainder.count > MOST_NAMED && !appended)
        report("not recorded: %u more", remainder.count - MOST_NAMED);
    if (!appended)
        g_prefix_error(error, "%u file%s recorded, and %u %s staged: ", batch->recorded,
                       batch->recorded == 1 ? " was" : "s were", remainder.count,
                       remainder.count == 1 ? "stays" : "stay");
}

static gpointer sync_area(gpointer data)
{
    const Batch *batch = data;
    GError *error = NULL;
    area_sync(batch->filesystem->staging.area, batch->data_ids, &error);
    return error;
}

/* One waits for the disk and the other computes, so they go together. */
static gboolean sync_and_study(Batch *batch, const AppendOptions *options, GError **error)
{
    GThread *syncer = thread_start("sync", sync_area, batch);
    gboolean studied = volume_study(batch->filesystem->volume, (NewFile *)batch->files->data,
                                    batch->files->len, options, error);
    GError *failure = syncer ? g_thread_join(syncer) : sync_area(batch);
    if (failure)
        g_propagate_error(studied ? error : NULL, failure);
    return studied && !failure;
}

/* The journal must say that a commit has begun, and hold every file, before the tape changes. */
static gboolean append(Batch *batch, Progress *progress, GError **error)
{
    Filesystem *filesystem = batch->filesystem;
    Medium *medium = filesystem->volume->last_reel;
    g_autoptr(GString) records = g_string_new(NULL);
    g_assert(filesystem->writable);
    if (volume_is_contradicted(filesystem->volume))
        return fail(error, ERROR_CHANGED,
                    "the tape is not as its saved catalog said, so this mount cannot write to it. "
                    "Run 'umount.ltffs --keep-staged', and mount it again. If the staged files do "
                    "not come back by themselves, mount it with -o adopt=%s",
                    filesystem->staging.area->name);
    journal_add_begun(records, filesystem->volume->options.overwrite_tail);
    errno = area_log(filesystem->staging.area, records);
    if (errno)
        return fail_errno(error, "cannot write the journal in %s", filesystem->staging.area->path);
    AppendOptions options = {filesystem->options.write, filesystem->staging.commit_id, progress};

    g_mutex_unlock(&filesystem->lock);
    volume_look_into_change(filesystem->volume);
    g_autoptr(GError) refusal = NULL;
    gboolean appended = medium_claim(medium, &refusal);
    if (!appended) {
        g_autofree char *name = g_path_get_basename(filesystem->staging.area->path);
        fail(error, (ErrorCode)refusal->code,
             "%s, so this mount cannot write to it any more. Run 'umount.ltffs --keep-staged', and "
             "mount the image again. If the staged files do not come back by themselves, mount it "
             "with -o adopt=%s",
             refusal->message, name);
    } else {
        appended = sync_and_study(batch, &options, error) &&
                   volume_append(filesystem->volume, (NewFile *)batch->files->data,
                                 batch->files->len, &options, error);
        medium_release(medium);
    }
    g_mutex_lock(&filesystem->lock);
    return appended;
}

/* Whether the append stopped at a file with wrong data. Later batches will leave that out. */
static gboolean set_aside_altered(const Batch *batch)
{
    for (guint i = 0; i < batch->files->len; i++) {
        if (g_array_index(batch->files, NewFile, i).is_altered) {
            ledger_note_altered(g_array_index(batch->names, Name, i).node->staged);
            return TRUE;
        }
    }
    return FALSE;
}

/* Sets `*again` if it stopped at a damaged file, which need not keep the others off the tape. */
static gboolean commit_batch(Batch *batch, Progress *progress, gboolean *again, GError **error)
{
    Filesystem *filesystem = batch->filesystem;
    g_autoptr(GError) left_out = NULL;
    GError *failure = NULL;
    g_array_set_size(batch->files, 0);
    g_array_set_size(batch->names, 0);
    g_array_set_size(batch->data_ids, 0);
    if (check_no_writer(filesystem, &left_out))
        ledger_walk(filesystem, find_stump, &left_out);
    ledger_walk(filesystem, add_to_batch, batch);
    join_hard_links(batch);

    gboolean has_work = batch->files->len || volume_needs_closing(filesystem->volume);
    if (!has_work || append(batch, progress, &failure))
        failure = g_steal_pointer(&left_out);
    *again = set_aside_altered(batch) && !volume_needs_closing(filesystem->volume);
    if (*again) {
        report("%s", failure->message);
        g_clear_error(&failure);
    }
    settle(batch, !failure, &failure);
    if (!failure)
        return TRUE;
    g_propagate_error(error, failure);
    return FALSE;
}

gboolean filesystem_commit(Filesystem *filesystem, Progress *progress, GError **error)
{
    HOLD_LOCK(&filesystem->lock);
    wait_for_releases(filesystem);
    if (ledger_wait(filesystem) != 0 || !filesystem->staging.area)
        return TRUE;
    g_autoptr(GArray) files = g_array_new(FALSE, FALSE, sizeof(NewFile));
    g_autoptr(GArray) names = g_array_new(FALSE, FALSE, sizeof(Name));
    g_autoptr(GArray) data_ids = g_array_new(FALSE, FALSE, sizeof(guint64));
    g_array_set_clear_func(files, new_file_clear);
    Batch batch = {filesystem, files, names, data_ids, 0};
    gboolean committed = TRUE;
    versions_drop_unchanged(filesystem);
    filesystem->committing = TRUE;
    for (gboolean again = TRUE; again;)
        committed = commit_batch(&batch, progress, &again, error);
    filesystem->committing = FALSE;
    g_cond_broadcast(&filesystem->changed);
    return committed;
}
