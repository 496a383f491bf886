#include "tree/build.h"

enum {
    MOST_NODES = 2 * VOLUME_MAX_FILES,
    LONGEST_PATH = 4096,
    ROOM_FOR_SUFFIX = 32,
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
    g_autofree char *name = g_strdup_printf("%s.~%u~", link->name, link->position);
    if (strlen(name) > TREE_LONGEST_NAME - ROOM_FOR_SUFFIX / 2)
        stem = MIN(stem, TREE_LONGEST_NAME - ROOM_FOR_SUFFIX);
    for (guint tries = 1; strlen(name) > TREE_LONGEST_NAME || tree_lookup(tree, link->parent, name);
         tries++) {
        g_free(name);
        name = g_strdup_printf("%.*s.~%u.%u~", stem, link->name, link->position, tries);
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

Node *tree_make_way(Tree *tree, const char *path, gboolean merges, const FileInfo *like,
                    guint32 position, Link **existing)
{
    FileInfo implied = {
        .mode = S_IFDIR | 0755, .uid = OWNER_UNKNOWN, .gid = OWNER_UNKNOWN, .mtime = like->mtime};
    Node *parent = tree_node(tree, TREE_ROOT);
    char name[TREE_LONGEST_NAME + 1];
    for (const char *slash; (slash = strchr(path, '/')); path = slash + 1) {
        g_strlcpy(name, path, MIN((gsize)(slash - path) + 1, sizeof name));
        Link *link = clear_name(tree, parent, name, TRUE);
        if (!link) {
            link = tree_link(tree, parent, name, FALSE, tree_add_node(tree, NULL, &implied));
            link->position = position;
            link->recorded = TRUE;
        }
        parent = link->node;
    }
    *existing = clear_name(tree, parent, path, merges);
    return parent;
}

/* Every name has the data again, so names share a node only while both copies are sound. */
static Node *find_first_name(const GPtrArray *links, const Entry *entry)
{
    guint32 position = entry->link_position;
    const Link *link = position && position <= links->len ? links->pdata[position - 1] : NULL;
    const Entry *first = link ? link->node->entry : NULL;
    gboolean same = first && first->position == position && !first->damage && !entry->damage &&
                    first->info.size == entry->info.size && first->checksum == entry->checksum &&
                    (first->info.mode & S_IFMT) == (entry->info.mode & S_IFMT);
    return same && !S_ISDIR(entry->info.mode) ? link->node : NULL;
}

static gboolean check_limits(const Tree *tree, const Entry *entry, const char *path, GError **error)
{
    guint depth = 1;
    for (const char *character = path; *character; character++)
        depth += *character == '/';
    if (depth > TREE_MAX_DEPTH || strlen(path) > LONGEST_PATH)
        return fail(error, ERROR_LIMIT,
                    "the path of file %u is beyond the limit of %d bytes or %d levels",
                    entry->position, LONGEST_PATH, TREE_MAX_DEPTH);
    return tree->node_count < MOST_NODES ||
           fail(error, ERROR_LIMIT, "the paths imply more than the limit of %d files", MOST_NODES);
}

static Link *add_entry(Tree *tree, Entry *entry, const char *path, const GPtrArray *links)
{
    Link *link = NULL;
    if (!*path) {
        node_set_entry(tree_node(tree, TREE_ROOT), entry);
        return NULL;
    }
    Node *parent =
        tree_make_way(tree, path, S_ISDIR(entry->info.mode), &entry->info, entry->position, &link);
    if (link) {
        node_set_entry(link->node, entry);
    } else {
        const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
        gboolean borrowed = g_str_has_suffix(entry->path, name);
        Node *node = find_first_name(links, entry);
        link = tree_link(tree, parent, borrowed ? strchr(entry->path, '\0') - strlen(name) : name,
                         borrowed, node ? node : tree_add_node(tree, entry, NULL));
    }
    link->position = entry->position;
    link->recorded = TRUE;
    return link;
}

Tree *tree_build(const Volume *volume, GPtrArray *links, GError **error)
{
    g_autoptr(Tree) tree = tree_new();
    g_autoptr(GPtrArray) made = links ? g_ptr_array_ref(links) : g_ptr_array_new();
    for (guint i = 0; i < volume->entries->len; i++) {
        Entry *entry = volume->entries->pdata[i];
        g_autofree char *path = tree_clean_path(entry->path);
        if (!*path && !S_ISDIR(entry->info.mode)) {
            g_free(path);
            path = g_strdup_printf("file%04u", entry->position);
        }
        if (!check_limits(tree, entry, path, error)) {
            g_prefix_error(error, "%s: ", volume->source);
            return NULL;
        }
        g_ptr_array_add(made, add_entry(tree, entry, path, made));
    }
    return g_steal_pointer(&tree);
}
