#include "tree/build.h"

enum {
    MOST_NODES = 2 * VOLUME_MAX_FILES,
    LONGEST_PATH = 4096,
    SUFFIX_SPACE = 32,
};

char *tree_clean_path(const char *path)
{
    GString *clean = g_string_sized_new(strlen(path));
    for (gsize length; *path; path += length + (path[length] ? 1 : 0)) {
        length = strcspn(path, "/");
        if (length == 2 && strncmp(path, "..", 2) == 0) {
            const char *slash = strrchr(clean->str, '/');
            g_string_truncate(clean, slash ? (gsize)(slash - clean->str) : 0);
        } else if (length > 1 || (length == 1 && *path != '.')) {
            if (clean->len)
                g_string_append_c(clean, '/');
            g_string_append_len(clean, path, (gssize)MIN(length, TREE_LONGEST_NAME));
        }
    }
    return g_string_free(clean, FALSE);
}

FileInfo *node_own_info(Node *node)
{
    if (!node->owns_info)
        node->info = g_memdup2(node->info, sizeof *node->info);
    node->owns_info = TRUE;
    return node->info;
}

void node_set_entry(Node *node, Entry *entry)
{
    if (node->owns_info)
        g_free(node->info);
    node->owns_info = FALSE;
    node->entry = entry;
    node->info = &entry->info;
}

static void displace(Tree *tree, Link *link)
{
    int stem = (int)strlen(link->name);
    g_autofree char *name = g_strdup_printf("%s.~%u~", link->name, link->number);
    if (strlen(name) > TREE_LONGEST_NAME - SUFFIX_SPACE / 2)
        stem = MIN(stem, TREE_LONGEST_NAME - SUFFIX_SPACE);
    for (guint tries = 1; strlen(name) > TREE_LONGEST_NAME || tree_lookup(tree, link->parent, name);
         tries++) {
        g_free(name);
        name = g_strdup_printf("%.*s.~%u.%u~", stem, link->name, link->number, tries);
    }
    tree_move(tree, link, link->parent, name);
}

/* The directory of this name, if there is one and it may stay; anything else moves aside. */
static Link *clear_name(Tree *tree, Node *parent, const char *name, gboolean merges)
{
    Link *link = tree_lookup(tree, parent, name);
    if (!link || (merges && node_is_directory(link->node)))
        return link;
    displace(tree, link);
    return NULL;
}

Node *tree_make_way(Tree *tree, Node *top, const char *path, gboolean merges, const FileInfo *like,
                    guint32 number, Link **existing)
{
    FileInfo implied = {.mode = TREE_IMPLIED_MODE,
                        .uid = OWNER_UNKNOWN,
                        .gid = OWNER_UNKNOWN,
                        .mtime = like->mtime};
    Node *parent = top;
    char name[TREE_LONGEST_NAME + 1];
    for (const char *slash; (slash = strchr(path, '/')); path = slash + 1) {
        g_strlcpy(name, path, MIN((gsize)(slash - path) + 1, sizeof name));
        Link *link = clear_name(tree, parent, name, TRUE);
        if (!link) {
            link = tree_link(tree, parent, name, FALSE, tree_add_node(tree, NULL, &implied));
            tree->implied_count++;
            link->number = number;
            link->recorded = TRUE;
        }
        parent = link->node;
    }
    *existing = clear_name(tree, parent, path, merges);
    return parent;
}

typedef struct {
    const Volume *volume;
    Tree *tree;
    GPtrArray *links;   /* of each tape file */
    GHashTable *shared; /* the nodes of members that may have more names, by their Entry */
    GArray *placed;
} Builder;

/* Every name has the data again, so names share a node only while both copies are sound. */
static Node *find_first_name(const GPtrArray *links, const Entry *entry)
{
    guint32 number = entry->link_number;
    const Link *link = number && number <= links->len ? links->pdata[number - 1] : NULL;
    const Entry *first = link ? link->node->entry : NULL;
    gboolean same = first && first->number == number && !first->is_member && !first->damage &&
                    !entry->damage && first->info.size == entry->info.size &&
                    first->checksum == entry->checksum &&
                    (link->node->info->mode & S_IFMT) == (entry->info.mode & S_IFMT);
    return same && !S_ISDIR(entry->info.mode) ? link->node : NULL;
}

static Entry *entry_with_data(Entry *entry)
{
    while (entry->is_member && entry_as_member(entry)->same_as)
        entry = &entry_as_member(entry)->same_as->entry;
    return entry;
}

static Node *node_for(Builder *builder, Entry *entry)
{
    if (member_store_archive(builder->volume->catalog.members, entry)) {
        FileInfo info = {.mode = TREE_IMPLIED_MODE,
                         .uid = entry->info.uid,
                         .gid = entry->info.gid,
                         .mtime = entry->info.mtime};
        Node *directory = tree_add_node(builder->tree, NULL, &info);
        directory->entry = entry;
        return directory;
    }
    entry = entry_with_data(entry);
    gboolean is_shared = g_hash_table_contains(builder->shared, entry);
    Node *node = is_shared ? g_hash_table_lookup(builder->shared, entry)
                           : find_first_name(builder->links, entry);
    node = node ? node : tree_add_node(builder->tree, entry, NULL);
    if (is_shared)
        g_hash_table_insert(builder->shared, entry, node);
    return node;
}

static gboolean check_limits(const Tree *tree, const Entry *entry, const char *path, GError **error)
{
    guint depth = 1;
    for (const char *character = path; *character; character++)
        depth += *character == '/';
    if (depth > TREE_MAX_DEPTH || strlen(path) > LONGEST_PATH)
        return fail(error, ERROR_LIMIT,
                    "the path of file %u is beyond the limit of %d bytes or %d levels",
                    entry->number, LONGEST_PATH, TREE_MAX_DEPTH);
    if (tree->implied_count > tree_most_implied(tree) + TREE_MAX_DEPTH)
        return fail(error, ERROR_LIMIT,
                    "its paths name more directories than the limit of %u, and %u more for each "
                    "file; 'ltffs labels' can still show what is on it",
                    TREE_FREELY_IMPLIED, TREE_IMPLIED_A_FILE);
    return tree->node_count < MOST_NODES ||
           fail(error, ERROR_LIMIT, "the paths imply more than the limit of %d files", MOST_NODES);
}

static Link *link_entry(Builder *builder, Node *top, Entry *entry, const char *path, guint32 number)
{
    Link *link = NULL;
    if (!*path) {
        node_set_entry(top, entry);
        return top->links;
    }
    Node *parent = tree_make_way(builder->tree, top, path, S_ISDIR(entry->info.mode), &entry->info,
                                 number, &link);
    if (link) {
        node_set_entry(link->node, entry);
    } else {
        const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
        gboolean borrowed = g_str_has_suffix(entry->path, name);
        link = tree_link(builder->tree, parent,
                         borrowed ? strchr(entry->path, '\0') - strlen(name) : name, borrowed,
                         node_for(builder, entry));
    }
    link->number = number;
    link->recorded = TRUE;
    return link;
}

/* `number` is the number that tells it from other files of its name. */
static gboolean add_entry(Builder *builder, Node *top, Entry *entry, guint32 number, Link **link,
                          GError **error)
{
    g_autofree char *path = tree_clean_path(entry->path);
    if (!*path && !S_ISDIR(entry->info.mode)) {
        g_free(path);
        path = g_strdup_printf("file%04u", number);
    }
    if (!check_limits(builder->tree, entry, path, error))
        return FALSE;
    *link = link_entry(builder, top, entry, path, number);
    if (builder->placed)
        g_array_append_vals(builder->placed, &(Placed){entry, *link}, 1);
    return TRUE;
}

static gboolean add_members(Builder *builder, Node *top, const Archive *archive, GError **error)
{
    const MemberStore *store = builder->volume->catalog.members;
    g_hash_table_remove_all(builder->shared);
    for (guint32 i = 0; i < archive->member_count; i++) {
        Member *member = member_store_at(store, archive->first_member + i);
        if (member->same_as)
            g_hash_table_insert(builder->shared, entry_with_data(&member->entry), NULL);
    }
    for (guint32 i = 0; i < archive->member_count; i++) {
        Entry *entry = &member_store_at(store, archive->first_member + i)->entry;
        guint32 number = archive->kind->at_root ? archive->file->number : entry->number;
        Link *link;
        if (!add_entry(builder, top, entry, number, &link, error))
            return FALSE;
    }
    return TRUE;
}

static gboolean add_tape_file(Builder *builder, Entry *entry, GError **error)
{
    const Archive *archive = member_store_archive(builder->volume->catalog.members, entry);
    Node *root = tree_node(builder->tree, TREE_ROOT);
    Link *link = NULL;
    if ((!archive || !archive->kind->at_root) &&
        !add_entry(builder, root, entry, entry->number, &link, error))
        return FALSE;
    g_ptr_array_add(builder->links, link);
    return !archive || add_members(builder, link ? link->node : root, archive, error);
}

Tree *tree_build(const Volume *volume, GArray *placed, GError **error)
{
    g_autoptr(Tree) tree = tree_new();
    g_autoptr(GPtrArray) links = g_ptr_array_new();
    g_autoptr(GHashTable) shared = g_hash_table_new(NULL, NULL);
    Builder builder = {volume, tree, links, shared, placed};
    for (guint i = 0; i < volume->catalog.entries->len; i++) {
        if (!add_tape_file(&builder, volume->catalog.entries->pdata[i], error)) {
            g_prefix_error(error, "%s: ", volume->source);
            return NULL;
        }
    }
    return g_steal_pointer(&tree);
}
