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

static void move(Tree *tree, Link *link, Node *parent, const char *name)
{
    if (tree->mover)
        tree->mover(tree->mover_context, link, parent, name);
    else
        tree_move(tree, link, parent, name);
}

void tree_displace(Tree *tree, Link *link)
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
    move(tree, link, link->parent, name);
}

/* The directory of this name, if there is one and it may stay; anything else moves aside. */
static Link *clear_name(Tree *tree, Node *parent, const char *name, gboolean merges)
{
    Link *link = tree_lookup(tree, parent, name);
    if (!link || (merges && node_is_directory(link->node)))
        return link;
    tree_displace(tree, link);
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

void tree_builder_init(TreeBuilder *builder, Tree *tree)
{
    *builder = (TreeBuilder){tree, g_ptr_array_new(), g_ptr_array_new(), NULL, NULL, 0};
}

void tree_builder_clear(TreeBuilder *builder)
{
    g_ptr_array_unref(builder->file_links);
    g_ptr_array_unref(builder->member_links);
}

Link *tree_builder_link_of(const TreeBuilder *builder, const Member *member)
{
    guint32 number = member->entry.number;
    return number <= builder->member_links->len ? builder->member_links->pdata[number - 1] : NULL;
}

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

static FileInfo directory_info(const Entry *archive)
{
    return (FileInfo){.mode = TREE_IMPLIED_MODE,
                      .uid = archive->info.uid,
                      .gid = archive->info.gid,
                      .mtime = archive->info.mtime};
}

static Node *node_for(TreeBuilder *builder, Entry *entry)
{
    const Member *member = entry_as_member(entry);
    /* An archive's own name is its directory, so any other name is a file with its bytes. */
    if (member && member->same_as && member->same_as->inner)
        return tree_add_node(builder->tree, &member->same_as->entry, NULL);
    if (member && member->same_as) {
        Node *node = tree_builder_link_of(builder, member->same_as)->node;
        if (member->brings_data)
            node_set_entry(node, entry);
        return node;
    }
    if (member ? member->inner != NULL : builder->archive != NULL) {
        FileInfo info = directory_info(entry);
        Node *directory = tree_add_node(builder->tree, NULL, &info);
        directory->entry = entry;
        return directory;
    }
    Node *node = find_first_name(builder->file_links, entry);
    return node ? node : tree_add_node(builder->tree, entry, NULL);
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

/* The number that tells a file from others of its name. */
static guint32 number_of(const Entry *entry)
{
    const Archive *archive = entry->is_member ? entry_as_member(entry)->archive : NULL;
    return archive && archive->kind->at_root ? archive->file->number : entry->number;
}

const Link *tree_builder_archive_of(const TreeBuilder *builder, const Entry *entry)
{
    const Member *holder = entry->is_member ? member_holder(entry_as_member(entry)) : NULL;
    return holder             ? tree_builder_link_of(builder, holder)
           : entry->is_member ? builder->archive_link
                              : NULL;
}

static Node *top_of(const TreeBuilder *builder, const Entry *entry)
{
    const Link *archive = tree_builder_archive_of(builder, entry);
    return archive ? archive->node : tree_node(builder->tree, TREE_ROOT);
}

char *tree_path_of(const Entry *entry)
{
    char *path = tree_clean_path(entry->path);
    if (*path || S_ISDIR(entry->info.mode))
        return path;
    g_free(path);
    return g_strdup_printf("file%04u", number_of(entry));
}

static const char *last_name(const char *path)
{
    const char *slash = strrchr(path, '/');
    return slash ? slash + 1 : path;
}

static gboolean link_entry(TreeBuilder *builder, Entry *entry, Link **result, GError **error)
{
    g_autofree char *path = tree_path_of(entry);
    Node *top = top_of(builder, entry);
    Link *link = *result = top->links;
    if (!check_limits(builder->tree, entry, path, error))
        return FALSE;
    Node *parent = *path ? tree_make_way(builder->tree, top, path, S_ISDIR(entry->info.mode),
                                         &entry->info, number_of(entry), &link)
                         : NULL;
    if (link || !parent) {
        node_set_entry(parent ? link->node : top, entry);
    } else {
        const char *name = last_name(path);
        /* An archive's own path may be replaced when its trailer labels are read. */
        gboolean borrowed =
            g_str_has_suffix(entry->path, name) && (entry->is_member || !builder->archive);
        link = tree_link(builder->tree, parent,
                         borrowed ? strchr(entry->path, '\0') - strlen(name) : name, borrowed,
                         node_for(builder, entry));
    }
    if (parent) {
        link->number = number_of(entry);
        link->recorded = TRUE;
    }
    *result = link;
    return TRUE;
}

gboolean tree_builder_begin_archive(TreeBuilder *builder, const Archive *archive, GError **error)
{
    builder->archive = archive;
    builder->archive_link = NULL;
    builder->links_before = builder->tree->links_made;
    g_ptr_array_set_size(builder->member_links, 0);
    return archive->kind->at_root ||
           link_entry(builder, archive->file, &builder->archive_link, error);
}

void tree_builder_rename(TreeBuilder *builder, const Entry *entry)
{
    const Member *member = entry_as_member(entry);
    Link *link = member ? tree_builder_link_of(builder, member) : builder->archive_link, *existing;
    g_autofree char *path = tree_path_of(entry);
    g_autofree char *now = link ? link_path(link) : NULL;
    /* A member stays in its directory, even if that has been displaced. */
    if (link && strcmp(path, now) != 0 && check_limits(builder->tree, entry, path, NULL))
        move(builder->tree, link,
             tree_make_way(builder->tree, member ? link->parent : top_of(builder, entry),
                           member ? last_name(path) : path, FALSE, &entry->info, link->number,
                           &existing),
             last_name(path));
}

static Link *end_archive(TreeBuilder *builder, const Entry *file)
{
    Link *link = builder->archive_link;
    tree_builder_rename(builder, file);
    if (link && link->node->entry == file) /* else a member stands for the directory itself */
        *link->node->info = directory_info(file);
    builder->archive = NULL;
    return link;
}

gboolean tree_builder_add(TreeBuilder *builder, Entry *entry, Link **link, GError **error)
{
    if (!entry->is_member && builder->archive)
        *link = end_archive(builder, entry);
    else if (!link_entry(builder, entry, link, error))
        return FALSE;
    g_ptr_array_add(entry->is_member ? builder->member_links : builder->file_links, *link);
    return TRUE;
}

static gboolean add_and_note(TreeBuilder *builder, Entry *entry, GArray *placed, GError **error)
{
    Placed file = {entry, NULL};
    gboolean added = tree_builder_add(builder, entry, &file.link, error);
    if (placed)
        g_array_append_val(placed, file);
    return added;
}

static gboolean add_archive(TreeBuilder *builder, const MemberStore *store, const Archive *archive,
                            GArray *placed, GError **error)
{
    gboolean added = tree_builder_begin_archive(builder, archive, error);
    if (placed && !archive->kind->at_root)
        g_array_append_vals(placed, &(Placed){archive->file, builder->archive_link}, 1);
    for (guint32 i = 0; added && i < archive->member_count; i++)
        added = add_and_note(builder, &member_store_at(store, archive->first_member + i)->entry,
                             placed, error);
    return added && add_and_note(builder, archive->file, NULL, error);
}

Tree *tree_build(const Volume *volume, GArray *placed, GError **error)
{
    const Catalog *catalog = &volume->catalog;
    g_autoptr(Tree) tree = tree_new();
    g_auto(TreeBuilder) builder = {0};
    tree_builder_init(&builder, tree);
    for (guint i = 0; i < catalog->entries->len; i++) {
        Entry *entry = catalog->entries->pdata[i];
        const Archive *archive = member_store_archive(catalog->members, entry);
        if (archive ? !add_archive(&builder, catalog->members, archive, placed, error)
                    : !add_and_note(&builder, entry, placed, error)) {
            g_prefix_error(error, "%s: ", volume->source);
            return NULL;
        }
    }
    return g_steal_pointer(&tree);
}
