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

/* `path` with no empty, "." or ".." components, so that it stays inside the tree. */
char *tree_clean_path(const char *path);

/*
 * Makes the directories from `top` down to `path`, which is clean and not empty, and frees its last
 * component: what had that name gets another. But if `merges` and that is a directory, gives it in
 * `*existing`.
 */
Node *tree_make_way(Tree *tree, Node *top, const char *path, gboolean merges, const FileInfo *like,
                    guint32 number, Link **existing);

/* Gives a node attributes of its own, which may then be changed. */
FileInfo *node_own_info(Node *node);

/* Makes `entry` the source of the node's attributes. */
void node_set_entry(Node *node, Entry *entry);
