#include "staging/recover.h"

#include "base/report.h"
#include "staging/ledger.h"
#include "staging/versions.h"
#include "tree/build.h"

Link *recover_name(Tree *tree, const JournalName *name, const char *path, GHashTable *nodes)
{
    const JournalNode *record = name->node;
    gboolean is_directory = S_ISDIR(record->info.mode);
    Link *link = NULL;
    Node *node = *path ? g_hash_table_lookup(nodes, &record->id) : tree_node(tree, TREE_ROOT);
    if (*path) {
        Node *parent = tree_make_way(tree, tree_node(tree, TREE_ROOT), path, is_directory,
                                     &record->info, 0, &link);
        const char *slash = strrchr(path, '/');
        if (link)
            node = link->node;
        else if (!node || is_directory)
            node = tree_add_node(tree, NULL, &record->info);
        if (!link)
            link = tree_link(tree, parent, slash ? slash + 1 : path, FALSE, node);
    }
    if (is_directory && node_is_directory(node))
        *node_own_info(node) = record->info;
    if (!node->staged)
        ledger_attach(node, record->id, record->target);
    node->staged->data_sum = record->data_sum;
    if (!is_directory)
        g_hash_table_insert(nodes, (gpointer)&record->id, node);
    return link;
}

static gboolean is_recorded(Filesystem *filesystem, const Journal *journal, const JournalName *name,
                            GHashTable *nodes)
{
    const JournalNode *record = name->node;
    Node *node = tree_resolve(filesystem->tree, name->path);
    if (node && node_is_directory(node) && S_ISDIR(record->info.mode) &&
        !filesystem->volume->catalog.dialect->records_directories) {
        FileInfo shown = tree_info(filesystem->tree, node);
        return node_is_recorded(node) && file_info_same_access(&shown, &record->info);
    }
    if (!node || !node->entry || node->entry->number <= journal->base.files)
        return FALSE;
    g_autofree char *data_path = area_data_path(filesystem->staging.area, record->id);
    NewFile file = {.path = name->path,
                    .info = record->info,
                    .target = record->target,
                    .data_path = data_path,
                    .data_sum = record->data_sum};
    if (!volume_holds(filesystem->volume, node->entry, &file))
        return FALSE;
    if (!node_is_directory(node))
        g_hash_table_insert(nodes, (gpointer)&record->id, node);
    return TRUE;
}

/* A full tape may have taken one name of a file, and left another staged. */
static void find_recorded_name(const Filesystem *filesystem, const JournalNode *record,
                               GHashTable *nodes)
{
    const GPtrArray *entries = filesystem->volume->catalog.entries;
    if (!record->recorded_at || record->recorded_at > entries->len)
        return;
    const Entry *entry = entries->pdata[record->recorded_at - 1];
    g_autofree char *path = tree_clean_path(entry->path);
    Node *node = tree_resolve(filesystem->tree, path);
    if (node && node->entry == entry)
        g_hash_table_insert(nodes, (gpointer)&record->id, node);
}

static void keep_lost(Filesystem *filesystem, const JournalName *name)
{
    report("%s was still being written when its mount ended, or did not reach the disk whole, so "
           "it will not be committed; 'ltffs staged export %s DIR' saves what there is of it",
           name->path, filesystem->staging.area->name);
    journal_add_node(filesystem->staging.lost_records, name->node);
    journal_add_lost(filesystem->staging.lost_records, name->node->id, name->path);
    g_array_append_val(filesystem->staging.lost_ids, name->node->id);
}

/* Places the staged directories above a name before it, or they would be taken for implied ones. */
static void place(Filesystem *filesystem, GHashTable *waiting, const char *path, GHashTable *nodes)
{
    const char *slash = strrchr(path, '/');
    const JournalName *name = g_hash_table_lookup(waiting, path);
    if (!name)
        return;
    g_hash_table_remove(waiting, path);
    g_autofree char *parent = slash ? g_strndup(path, (gsize)(slash - path)) : NULL;
    if (parent)
        place(filesystem, waiting, parent, nodes);
    g_autofree char *clean = tree_clean_path(path);
    const Node *directory = tree_resolve(filesystem->tree, parent ? parent : "");
    Link *old =
        directory ? tree_lookup(filesystem->tree, directory, slash ? slash + 1 : path) : NULL;
    if (old && versions_is_newest(filesystem, old))
        versions_set_aside(filesystem, old);
    Link *link = recover_name(filesystem->tree, name, clean, nodes);
    if (link)
        ledger_charge(filesystem, link);
    else
        ledger_charge_directory(filesystem, tree_node(filesystem->tree, TREE_ROOT));
}

static void set_aside_unfinished(Filesystem *filesystem, const Journal *journal)
{
    for (guint i = 0; i < journal->lost->len; i++)
        keep_lost(filesystem, journal->lost->pdata[i]);
    for (guint i = 0; i < journal->names->len; i++) {
        const JournalName *name = journal->names->pdata[i];
        if (name->node->unfinished)
            keep_lost(filesystem, name);
    }
}

static void replace_text(char **text, const char *value)
{
    g_free(*text);
    *text = g_strdup(value);
}

/* Makes the journal say what it would if its files had been staged for this volume. */
static gboolean adopt(const Volume *volume, Journal *journal, GError **error)
{
    JournalBase *base = &journal->base;
    for (guint i = 0; i < journal->names->len; i++) {
        const JournalName *name = journal->names->pdata[i];
        int cause = volume->catalog.dialect->check_path(name->path, name->node->info.mode);
        if (cause && !name->node->unfinished)
            return fail(error, ERROR_REFUSED, "the %s dialect cannot record %s: %s",
                        volume->catalog.dialect->name, name->path, g_strerror(cause));
        name->node->recorded_at = 0;
    }
    replace_text(&base->id, volume->catalog.id);
    replace_text(&base->dialect, volume->catalog.dialect->name);
    base->files = volume->catalog.entries->len;
    base->fingerprint = catalog_fingerprint(&volume->catalog, base->files);
    journal->commit_begun = journal->overwrites_tail = FALSE;
    return TRUE;
}

/* Rewriting the journal also brings one of an earlier version up to date. */
static gboolean take_area(Filesystem *filesystem, Match *match, GError **error)
{
    Journal *journal = match->journal;
    g_autoptr(GString) records = g_string_new(NULL);
    area_verify(match->area, journal);
    if (match->is_foreign && !adopt(filesystem->volume, journal, error))
        return FALSE;
    replace_text(&journal->base.source, filesystem->volume->source);
    journal_add_all(records, journal);
    if (!area_rewrite(match->area, records, error))
        return FALSE;
    filesystem->staging.area = g_steal_pointer(&match->area);
    filesystem->staging.commit_id = journal->base.commit_id;
    filesystem->staging.next_id = journal->next_id;
    set_aside_unfinished(filesystem, journal);
    return TRUE;
}

gboolean recover_files(Filesystem *filesystem, Match *match, GError **error)
{
    const Journal *journal = match->journal;
    if (!filesystem->writable) {
        report("%u staged file%s for this volume in %s; see 'ltffs staged'", journal->names->len,
               journal->names->len == 1 ? " waits" : "s wait", match->area->path);
        return TRUE;
    }
    if (!take_area(filesystem, match, error))
        return FALSE;

    g_autoptr(GHashTable) nodes = g_hash_table_new(g_int64_hash, g_int64_equal);
    g_autoptr(GHashTable) waiting = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < journal->names->len; i++) {
        JournalName *name = journal->names->pdata[i];
        find_recorded_name(filesystem, name->node, nodes);
        if (!name->node->unfinished && !is_recorded(filesystem, journal, name, nodes))
            g_hash_table_insert(waiting, name->path, name);
    }
    guint count = g_hash_table_size(waiting);
    for (guint i = 0; i < journal->names->len; i++)
        place(filesystem, waiting, ((JournalName *)journal->names->pdata[i])->path, nodes);
    if (count)
        report("volume %s: recovered %u staged file%s from an earlier mount, which the next commit "
               "records",
               volume_name(filesystem->volume), count, plural(count));
    else if (journal->commit_begun)
        report("volume %s: the files staged by an earlier mount are all on the tape",
               volume_name(filesystem->volume));
    return TRUE;
}
