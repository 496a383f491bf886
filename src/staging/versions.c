#include "staging/versions.h"

#include "staging/ledger.h"
#include "tree/build.h"

gboolean versions_may_supersede(const Filesystem *filesystem, const Link *link)
{
    return filesystem->options.supersedes && versions_is_newest(filesystem, link);
}

gboolean versions_is_newest(const Filesystem *filesystem, const Link *link)
{
    if (!link->recorded || node_is_directory(link->node))
        return FALSE;
    g_autofree char *true_path =
        tree_path_of(filesystem->volume->catalog.entries->pdata[link->number - 1]);
    g_autofree char *path = link_path(link);
    return strcmp(path, true_path) == 0;
}

void versions_set_aside(Filesystem *filesystem, Link *link)
{
    g_hash_table_insert(filesystem->superseded, link_path(link), link);
    tree_displace(filesystem->tree, link);
}

void versions_restore(Filesystem *filesystem, const char *path)
{
    Link *link = g_hash_table_lookup(filesystem->superseded, path);
    const char *slash = strrchr(path, '/');
    if (!link)
        return;
    tree_move(filesystem->tree, link, link->parent, slash ? slash + 1 : path);
    g_hash_table_remove(filesystem->superseded, path);
}

typedef struct {
    const Filesystem *filesystem;
    GPtrArray *unchanged; /* Node */
} Search;

static gboolean is_unchanged(const Filesystem *filesystem, const Node *node)
{
    const Staged *staged = node->staged;
    const Node *original = staged->copy_of;
    if (!original || staged->writers || staged_is_stump(staged) ||
        staged->data_sum != staged->copied_sum || node->info->size != original->info->size)
        return FALSE;
    FileInfo recorded = tree_info(filesystem->tree, original);
    gboolean same = file_info_equal(node->info, &recorded);
    for (const Link *link = node->links; link && same; link = link->next_of_node) {
        g_autofree char *path = link_path(link);
        const Link *old = g_hash_table_lookup(filesystem->superseded, path);
        same = !link->recorded && old && old->node == original;
    }
    return same;
}

static void find_unchanged(Node *node, Link *link, const char *path G_GNUC_UNUSED, void *context)
{
    Search *search = context;
    if (link == node->links && is_unchanged(search->filesystem, node))
        g_ptr_array_add(search->unchanged, node);
}

void versions_drop_unchanged(Filesystem *filesystem)
{
    g_autoptr(GPtrArray) unchanged = g_ptr_array_new();
    ledger_walk(filesystem, find_unchanged, &(Search){filesystem, unchanged});
    for (guint i = 0; i < unchanged->len; i++) {
        Node *node = unchanged->pdata[i];
        while (node->links) {
            g_autofree char *path = link_path(node->links);
            g_autoptr(GString) records = g_string_new(NULL);
            journal_add_drop(records, path);
            if (ledger_log(filesystem, records) != 0)
                return; /* recording it again does no harm */
            ledger_refund(filesystem, node->links);
            tree_unlink(filesystem->tree, node->links);
            versions_restore(filesystem, path);
        }
        /* Programs may have the file open, so it keeps its inode. The commit sweeps its data. */
        node_rejoin(node, node->staged->copy_of);
        node_forget_staged(node);
    }
}
