/* From the paths that a tape gives, whatever they are, to a tree that has room for them all. */
#pragma once

#include "tree/tree.h"

/* If `links` is given, it gets each entry's Link, or NULL for the root. */
Tree *tree_build(const Volume *volume, GPtrArray *links, GError **error);

/* `path` with no empty, "." or ".." components, so that it stays inside the tree. */
char *tree_clean_path(const char *path);

/*
 * Makes the directories above `path`, which is clean and not empty, and frees its last component:
 * what had that name gets another. But if `merges` and that is a directory, gives it in
 * `*existing`.
 */
Node *tree_make_way(Tree *tree, const char *path, gboolean merges, const FileInfo *like,
                    guint32 position, Link **existing);

/* Gives a node attributes of its own, which may then be changed. */
FileInfo *node_own_info(Node *node);

/* Makes `entry` the source of the node's attributes. */
void node_set_entry(Node *node, Entry *entry);
