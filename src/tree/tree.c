#include "tree/tree.h"

#include <unistd.h>

#include "base/checksum.h"

enum {
    CHUNK_ITEMS = 1024
};

/* Zeroed space for the item that follows `count` others. */
static gpointer next_in_chunks(GPtrArray *chunks, gsize count, gsize size)
{
    if (count % CHUNK_ITEMS == 0)
        g_ptr_array_add(chunks, g_malloc0_n(CHUNK_ITEMS, size));
    return (char *)chunks->pdata[chunks->len - 1] + count % CHUNK_ITEMS * size;
}

static guint link_hash(gconstpointer key)
{
    /* The parent's address varies from run to run, so no tape can make names collide. */
    const Link *link = key;
    return (guint)checksum_chain(GPOINTER_TO_SIZE(link->parent), link->name, strlen(link->name));
}

static gboolean link_equal(gconstpointer a, gconstpointer b)
{
    const Link *left = a, *right = b;
    return left->parent == right->parent && strcmp(left->name, right->name) == 0;
}

static void link_free_name(Link *link)
{
    if (link->owns_name)
        g_free(link->name);
}

void node_forget_staged(Node *node)
{
    if (node->staged)
        g_free(node->staged->target);
    g_clear_pointer(&node->staged, g_free);
}

static void node_clear(Node *node)
{
    for (Link *link = node->links; link; link = link->next_of_node)
        link_free_name(link);
    node_forget_staged(node);
    if (node->children)
        g_ptr_array_unref(node->children);
    if (node->owns_info)
        g_free(node->info);
}

Tree *tree_new(void)
{
    Tree *tree = g_new0(Tree, 1);
    tree->node_chunks = g_ptr_array_new_with_free_func(g_free);
    tree->link_chunks = g_ptr_array_new_with_free_func(g_free);
    tree->links = g_hash_table_new(link_hash, link_equal);
    tree->uid = getuid();
    tree->gid = getgid();
    FileInfo root = {.mode = TREE_IMPLIED_MODE, .uid = OWNER_UNKNOWN, .gid = OWNER_UNKNOWN};
    root.mtime = g_get_real_time() / G_USEC_PER_SEC;
    tree_add_node(tree, NULL, &root)->link_count = 2;
    return tree;
}

void tree_free(Tree *tree)
{
    g_hash_table_unref(tree->links);
    for (guint32 inode = TREE_ROOT; inode <= tree->node_count; inode++)
        node_clear(tree_node(tree, inode));
    g_ptr_array_unref(tree->node_chunks);
    g_ptr_array_unref(tree->link_chunks);
    g_free(tree);
}

Node *tree_node(const Tree *tree, guint64 inode)
{
    if (inode < TREE_ROOT || inode > tree->node_count)
        return NULL;
    return (Node *)tree->node_chunks->pdata[(inode - 1) / CHUNK_ITEMS] + (inode - 1) % CHUNK_ITEMS;
}

Link *tree_link_at(const Tree *tree, gsize index)
{
    return (Link *)tree->link_chunks->pdata[index / CHUNK_ITEMS] + index % CHUNK_ITEMS;
}

Link *tree_lookup(const Tree *tree, const Node *parent, const char *name)
{
    return g_hash_table_lookup(tree->links,
                               &(Link){.parent = (Node *)parent, .name = (char *)name});
}

Node *tree_resolve(const Tree *tree, const char *path)
{
    g_auto(GStrv) names = g_strsplit(path, "/", -1);
    Node *node = tree_node(tree, TREE_ROOT);
    for (char **name = names; node && *name; name++) {
        const Link *link = tree_lookup(tree, node, *name);
        node = link ? link->node : NULL;
    }
    return node;
}

Node *tree_add_node(Tree *tree, Entry *entry, const FileInfo *info)
{
    Node *node = next_in_chunks(tree->node_chunks, tree->node_count++, sizeof(Node));
    node->inode = tree->node_count;
    node->entry = entry;
    node->owns_info = entry == NULL;
    node->info = entry ? &entry->info : g_memdup2(info, sizeof *info);
    if (S_ISDIR(node->info->mode))
        node->children = g_ptr_array_new();
    return node;
}

static void move_names(Node *from, Node *to)
{
    to->links = g_steal_pointer(&from->links);
    to->link_count = from->link_count;
    from->link_count = 0;
    for (Link *link = to->links; link; link = link->next_of_node)
        link->node = to;
}

Node *tree_split_node(Tree *tree, Node *node)
{
    Node *recorded = tree_add_node(tree, g_steal_pointer(&node->entry), node->info);
    move_names(node, recorded);
    return recorded;
}

void node_rejoin(Node *node, Node *recorded)
{
    node->entry = recorded->entry;
    *node->info = *recorded->info;
    move_names(recorded, node);
}

static void enter_parent(Link *link, Node *parent)
{
    link->parent = parent;
    link->slot = parent->children->len;
    g_ptr_array_add(parent->children, link);
    if (node_is_directory(link->node))
        parent->link_count++;
}

static void leave_parent(Link *link)
{
    link->parent->children->pdata[link->slot] = NULL;
    if (node_is_directory(link->node))
        link->parent->link_count--;
}

Link *tree_link(Tree *tree, Node *parent, const char *name, gboolean borrowed, Node *node)
{
    Link *link = next_in_chunks(tree->link_chunks, tree->links_made++, sizeof(Link));
    link->node = node;
    link->name = borrowed ? (char *)name : g_strdup(name);
    link->owns_name = !borrowed;
    link->next_of_node = node->links;
    node->links = link;
    node->link_count++;
    if (node_is_directory(node))
        node->link_count++;
    enter_parent(link, parent);
    g_hash_table_add(tree->links, link);
    return link;
}

void tree_unlink(Tree *tree, Link *link)
{
    Node *node = link->node;
    g_hash_table_remove(tree->links, link);
    leave_parent(link);
    Link **pointer = &node->links;
    while (*pointer != link)
        pointer = &(*pointer)->next_of_node;
    *pointer = link->next_of_node;
    node->link_count--;
    if (node_is_directory(node))
        node->link_count = 0;
    link_free_name(link);
}

void tree_move(Tree *tree, Link *link, Node *parent, const char *name)
{
    g_hash_table_remove(tree->links, link);
    link_free_name(link);
    link->name = g_strdup(name);
    link->owns_name = TRUE;
    if (parent != link->parent) {
        leave_parent(link);
        enter_parent(link, parent);
    }
    g_hash_table_add(tree->links, link);
}

char *tree_path(const Node *directory, const char *name)
{
    gsize length = name ? strlen(name) : 0, size = length + 1;
    for (const Link *link = directory->links; link; link = link->parent->links)
        size += strlen(link->name) + (size > 1);
    char *path = g_malloc0(size), *end = path + size - 1,
         *at = memcpy(end - length, name ? name : "", length);
    for (const Link *link = directory->links; link; link = link->parent->links) {
        if (at < end)
            *--at = '/';
        length = strlen(link->name);
        memcpy(at -= length, link->name, length);
    }
    return path;
}

char *link_path(const Link *link)
{
    return tree_path(link->parent, link->name);
}

gboolean node_is_empty(const Node *directory)
{
    for (guint i = directory->children->len; i-- > 0;) {
        if (directory->children->pdata[i])
            return FALSE;
    }
    return TRUE;
}

gboolean node_is_recorded(const Node *node)
{
    return node->entry || node->inode == TREE_ROOT || (node->links && node->links->recorded);
}

const char *node_target(const Node *node)
{
    return node->entry ? node->entry->target : node->staged ? node->staged->target : NULL;
}

FileInfo tree_info(const Tree *tree, const Node *node)
{
    FileInfo info = *node->info;
    info.uid = info.uid == OWNER_UNKNOWN ? tree->uid : info.uid;
    info.gid = info.gid == OWNER_UNKNOWN ? tree->gid : info.gid;
    if (node_is_directory(node))
        info.size = 0;
    return info;
}

gboolean tree_would_imply(const Tree *tree, const FileInfo *directory)
{
    return file_info_same_access(
        directory, &(FileInfo){.mode = TREE_IMPLIED_MODE, .uid = tree->uid, .gid = tree->gid});
}

void ownership_apply(const Ownership *ownership, FileInfo *info)
{
    info->uid = ownership->uid == OWNER_UNKNOWN ? info->uid : ownership->uid;
    info->gid = ownership->gid == OWNER_UNKNOWN ? info->gid : ownership->gid;
    if (!S_ISLNK(info->mode))
        info->mode &= ~ownership->umask;
}
