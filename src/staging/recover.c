#include "staging/recover.h"

#include <errno.h>

#include "base/report.h"
#include "read/read.h"
#include "staging/ledger.h"
#include "tree/build.h"

/* Whether all on the tape after the journal's base can only have come from its own commit. */
static gboolean is_own_tail(const Volume *volume, const Journal *journal)
{
    g_autoptr(GHashTable) paths = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; !volume->dialect->labeled && i < journal->names->len; i++)
        g_hash_table_add(paths, ((JournalName *)journal->names->pdata[i])->path);
    for (guint i = journal->base.files; i < volume->entries->len; i++) {
        const Entry *entry = volume->entries->pdata[i];
        /* CUG members carry no id; nor does a header that was cut before our label. */
        gboolean own =
            entry->commit_id
                ? entry->commit_id == journal->base.commit_id
                : journal->commit_begun && (((entry->damage || entry->torn) && !entry->has_data) ||
                                            g_hash_table_contains(paths, entry->path));
        if (!own)
            return FALSE;
    }
    return TRUE;
}

static gboolean waits_for(const Volume *volume, const Journal *journal)
{
    const JournalBase *base = &journal->base;
    return volume->dialect && base->files <= volume->entries->len &&
           volume_fingerprint(volume, base->files) == base->fingerprint &&
           is_own_tail(volume, journal);
}

/* Whether there is, or may be, something on the tape that the scan could not account for. */
static gboolean has_unknown_end(const Volume *volume)
{
    for (guint i = 0; i < volume->problems->len; i++) {
        if (!((const Problem *)volume->problems->pdata[i])->is_damage)
            return TRUE;
    }
    return volume->ends_unreadable;
}

static void disown_torn_part(Volume *volume, const Journal *journal)
{
    guint whole = journal->base.files;
    for (; whole < volume->entries->len; whole++) {
        Entry *entry = volume->entries->pdata[whole];
        if (!volume_survey(volume, entry, NULL))
            return;
        if (entry->torn || entry->damage ||
            volume_has_problem_in(volume, journal->base.files, whole))
            break;
    }
    if (whole < volume->entries->len || volume->tail.state != TAIL_CLOSED)
        report("volume %s: a commit was interrupted; the next one writes over its torn end",
               volume_name(volume));
    volume_disown_tail(volume, whole);
    /* The dummy file that named the dialect may be gone. */
    const Dialect *dialect = dialect_find(journal->base.dialect, NULL);
    if (dialect && dialect->labeled == volume->dialect->labeled) {
        volume->dialect = dialect;
        volume->dialect_obstacle = NULL;
    }
}

Journal *recover_find(Workspace *workspace)
{
    Volume *volume = workspace->volume;
    g_auto(GStrv) names = area_list(workspace->staging_root, NULL);
    Journal *found = NULL;
    for (char **name = names; name && *name; name++) {
        g_autoptr(GError) error = NULL;
        g_autoptr(Journal) journal = NULL;
        g_autoptr(Area) area = area_open(workspace->staging_root, *name, &journal, &error);
        if (!area) {
            report("%s", error->message);
        } else if (area->in_use && waits_for(volume, journal)) {
            report("the files in %s may be for this volume, but another program is using them",
                   area->path);
        } else if (!area->in_use && !found && waits_for(volume, journal)) {
            found = g_steal_pointer(&journal);
            workspace->area = g_steal_pointer(&area);
        } else if (!area->in_use && journal->names->len &&
                   strcmp(journal->base.source, volume->source) == 0) {
            report("%u files in %s were staged for a tape with other contents; see 'ltffs staged'",
                   journal->names->len, area->path);
        }
    }
    if (found && found->commit_begun && !volume->last_reel->write_obstacle &&
        !has_unknown_end(volume))
        disown_torn_part(volume, found);
    return found;
}

Link *recover_name(Tree *tree, const JournalName *name, const char *path, GHashTable *nodes)
{
    const JournalNode *record = name->node;
    gboolean is_directory = S_ISDIR(record->info.mode);
    Link *link = NULL;
    Node *node = *path ? g_hash_table_lookup(nodes, &record->id) : tree_node(tree, TREE_ROOT);
    if (*path) {
        Node *parent = tree_make_way(tree, path, is_directory, &record->info, 0, &link);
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
        staging_attach(node, record->id, record->target);
    if (!is_directory)
        g_hash_table_insert(nodes, (gpointer)&record->id, node);
    return link;
}

static gboolean is_recorded(Workspace *workspace, const Journal *journal, const JournalName *name,
                            GHashTable *nodes)
{
    const JournalNode *record = name->node;
    Node *node = tree_resolve(workspace->tree, name->path);
    if (node && node_is_directory(node) && S_ISDIR(record->info.mode) &&
        !workspace->volume->dialect->records_directories)
        return node_is_recorded(node);
    if (!node || !node->entry || node->entry->position <= journal->base.files)
        return FALSE;
    g_autofree char *data_path = area_data_path(workspace->area, record->id);
    NewFile file = {
        .path = name->path, .info = record->info, .target = record->target, .data_path = data_path};
    if (!volume_holds(workspace->volume, node->entry, &file))
        return FALSE;
    if (!node_is_directory(node))
        g_hash_table_insert(nodes, (gpointer)&record->id, node);
    return TRUE;
}

/* A full tape may have taken one name of a file, and left another staged. */
static void find_recorded_name(const Workspace *workspace, const JournalNode *record,
                               GHashTable *nodes)
{
    const GPtrArray *entries = workspace->volume->entries;
    if (!record->recorded_at || record->recorded_at > entries->len)
        return;
    const Entry *entry = entries->pdata[record->recorded_at - 1];
    g_autofree char *path = tree_clean_path(entry->path);
    Node *node = tree_resolve(workspace->tree, path);
    if (node && node->entry == entry)
        g_hash_table_insert(nodes, (gpointer)&record->id, node);
}

void recover_explain_blank(const char *staging, const char *source)
{
    g_autofree char *root = area_root(staging);
    g_auto(GStrv) names = area_list(root, NULL);
    for (char **name = names; name && *name; name++) {
        g_autoptr(Journal) journal = NULL;
        g_autoptr(Area) area = area_open(root, *name, &journal, NULL);
        if (area && journal->commit_begun && !journal->base.files &&
            strcmp(journal->base.source, source) == 0 &&
            strcmp(journal->base.dialect, cug_dialect.name) == 0)
            report(
                "the first commit to this archive was interrupted in its first block; make it anew "
                "with "
                "'mkfs.ltffs --force --dialect cug', and the next mount takes up the files in %s",
                area->path);
    }
}

static void keep_lost(Workspace *workspace, const JournalName *name)
{
    report("%s was still being written when its mount ended, so it will not be committed; "
           "'ltffs staged export %s DIR' saves what there is of it",
           name->path, workspace->area->name);
    journal_add_node(workspace->lost_records, name->node);
    journal_add_lost(workspace->lost_records, name->node->id, name->path);
    g_array_append_val(workspace->lost_ids, name->node->id);
}

/* Places the staged directories above a name before it, or they would be taken for implied ones. */
static void place(Workspace *workspace, GHashTable *waiting, const char *path, GHashTable *nodes)
{
    const char *slash = strrchr(path, '/');
    const JournalName *name = g_hash_table_lookup(waiting, path);
    if (!name)
        return;
    g_hash_table_remove(waiting, path);
    g_autofree char *parent = slash ? g_strndup(path, (gsize)(slash - path)) : NULL;
    if (parent)
        place(workspace, waiting, parent, nodes);
    g_autofree char *clean = tree_clean_path(path);
    Link *link = recover_name(workspace->tree, name, clean, nodes);
    if (link)
        staging_charge(workspace, link);
    else
        staging_charge_directory(workspace, tree_node(workspace->tree, TREE_ROOT));
}

static gboolean set_aside_unfinished(Workspace *workspace, Journal *journal, GError **error)
{
    g_autoptr(GString) records = g_string_new(NULL);
    for (guint i = 0; i < journal->lost->len; i++)
        keep_lost(workspace, journal->lost->pdata[i]);
    for (guint i = 0; i < journal->names->len; i++) {
        const JournalName *name = journal->names->pdata[i];
        if (name->node->unfinished) {
            keep_lost(workspace, name);
            journal_add_lost(records, name->node->id, name->path);
        }
    }
    errno = area_log(workspace->area, records);
    return !errno || fail_errno(error, "cannot write the journal in %s", workspace->area->path);
}

gboolean recover_files(Workspace *workspace, Journal *journal, GError **error)
{
    if (!workspace->writable) {
        report("%u staged files wait for this volume in %s; see 'ltffs staged'",
               journal->names->len, workspace->area->path);
        g_clear_pointer(&workspace->area, area_free);
        return TRUE;
    }
    workspace->commit_id = journal->base.commit_id;
    workspace->next_id = journal->next_id;
    if (!set_aside_unfinished(workspace, journal, error))
        return FALSE;

    g_autoptr(GHashTable) nodes = g_hash_table_new(g_int64_hash, g_int64_equal);
    g_autoptr(GHashTable) waiting = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; i < journal->names->len; i++) {
        JournalName *name = journal->names->pdata[i];
        find_recorded_name(workspace, name->node, nodes);
        if (!name->node->unfinished && !is_recorded(workspace, journal, name, nodes))
            g_hash_table_insert(waiting, name->path, name);
    }
    guint count = g_hash_table_size(waiting);
    for (guint i = 0; i < journal->names->len; i++)
        place(workspace, waiting, ((JournalName *)journal->names->pdata[i])->path, nodes);
    if (count)
        report("volume %s: recovered %u staged files from an earlier mount; they are in the tree, "
               "and the next commit records them",
               volume_name(workspace->volume), count);
    else if (journal->commit_begun)
        report("volume %s: the files staged by an earlier mount are all on the tape",
               volume_name(workspace->volume));
    return TRUE;
}
