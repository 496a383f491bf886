/*
 * Makes the tree from the paths that a tape gives. Those may be anything: absolute, full of "..",
 * or repeated. Every file still gets a name of its own, and none leads outside the tree.
 */
#pragma once

#include "read/volume.h"
#include "tree/tree.h"

/* A tape file or a member, and the name that it got. */
typedef struct {
    Entry *entry;
    Link *link; /* NULL for the root */
} Placed;

/* If `placed` is given, it gets a Placed for each file that is shown, in tape order. */
Tree *tree_build(const Volume *volume, GArray *placed, GError **error);

/* Builds the same tree a file at a time, so that it can grow while the tape is scanned. */
typedef struct {
    Tree *tree;
    GPtrArray *file_links;   /* of each tape file */
    GPtrArray *member_links; /* of each member of the last archive */
    const Archive *archive;  /* whose members are being added, or NULL */
    Link *archive_link;      /* its directory; NULL if its members go at the root */
    gsize links_before;      /* how many links the tree had before it */
} TreeBuilder;

void tree_builder_init(TreeBuilder *builder, Tree *tree);
void tree_builder_clear(TreeBuilder *builder);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(TreeBuilder, tree_builder_clear)

/* An archive is begun, then its members are added, and then its tape file. */
gboolean tree_builder_begin_archive(TreeBuilder *builder, const Archive *archive, GError **error);

/* `*link` is the name that the file gets; NULL for the root. */
gboolean tree_builder_add(TreeBuilder *builder, Entry *entry, Link **link, GError **error);

/* For a member of the present archive whose path has changed. */
void tree_builder_rename(TreeBuilder *builder, const Entry *entry);

/* NULL if the member has not been added. */
Link *tree_builder_link_of(const TreeBuilder *builder, const Member *member);

/* The directory of the archive that the entry is a member of, or NULL. */
const Link *tree_builder_archive_of(const TreeBuilder *builder, const Entry *entry);

/* The path that a file asks for: from the root, or for a member from its archive's directory. */
char *tree_path_of(const Entry *entry);

/* `path` with no empty, "." or ".." components, so that it stays inside the tree. */
char *tree_clean_path(const char *path);

/*
 * Makes the directories from `top` down to `path`, which is clean and not empty, and frees its last
 * component: what had that name gets another. But if `merges` and that is a directory, gives it in
 * `*existing`.
 */
Node *tree_make_way(Tree *tree, Node *top, const char *path, gboolean merges, const FileInfo *like,
                    guint32 number, Link **existing);

/* Gives a link the name of an earlier version, NAME.~NUMBER~. */
void tree_displace(Tree *tree, Link *link);

/* Gives a node attributes of its own, which may then be changed. */
FileInfo *node_own_info(Node *node);

/* Makes `entry` the source of the node's attributes. */
void node_set_entry(Node *node, Entry *entry);
