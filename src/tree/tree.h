/* Files and directories by name and by inode number. It has no lock of its own. */
#pragma once

#include <sys/stat.h>

#include "catalog/volume.h"

#define TREE_ROOT 1
#define TREE_LONGEST_NAME 255
#define TREE_MAX_DEPTH 512

typedef struct Node Node;
typedef struct Link Link;

/* The part of a node that waits for a commit. */
typedef struct {
    guint64 id; /* in the staging area */
    char *target;
    guint handles;
    guint writers;
    gboolean unfinished; /* written to through a handle that is still open */
    gboolean uncached;   /* its writer bypasses the page cache, so everyone must */
    gboolean flushed;    /* and closed since, though perhaps through only one of its descriptors */
} Staged;

struct Node {
    FileInfo *info; /* the entry's, or the node's own if `owns_info` */
    Entry *entry;   /* NULL until it is recorded, and for an implied directory */
    Staged *staged;
    GPtrArray *children; /* of a directory: Link in tape order, with NULL for one removed */
    Link *links;
    guint32 inode;
    guint32 link_count : 31; /* as stat has it */
    guint32 owns_info : 1;
};

/* One name of a node. */
struct Link {
    Node *parent;
    Node *node;
    char *name;
    Link *next_of_node;
    guint32 slot;     /* in the parent's children */
    guint32 position; /* of the entry that gave it */
    guint32 label_cost;
    guint8 recorded;
    guint8 owns_name;
};

typedef struct {
    /* Nodes and links are never freed singly, which spares each the allocator's overhead. */
    GPtrArray *node_chunks, *link_chunks;
    guint32 node_count;
    gsize links_made;
    GHashTable *links;
    guint32 uid, gid; /* for files whose owner the tape does not give */
} Tree;

Tree *tree_new(void);
void tree_free(Tree *tree);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Tree, tree_free)

/* NULL if there is none. */
Node *tree_node(const Tree *tree, guint64 inode);
Link *tree_lookup(const Tree *tree, const Node *parent, const char *name);

/* Follows a path of plain components. The empty path gives the root. */
Node *tree_resolve(const Tree *tree, const char *path);

/* The node refers to `entry`'s attributes if that is given, and else to a copy of `info`. */
Node *tree_add_node(Tree *tree, Entry *entry, const FileInfo *info);

/* Unless `borrowed`, the name is copied. */
Link *tree_link(Tree *tree, Node *parent, const char *name, gboolean borrowed, Node *node);
void tree_unlink(Tree *tree, Link *link);

/* Keeps the link's place in its directory if `parent` is the same. */
void tree_move(Tree *tree, Link *link, Node *parent, const char *name);

/* The path from the root, with no slash in front; `name` may be NULL. */
char *tree_path(const Node *directory, const char *name);
char *link_path(const Link *link);

gboolean node_is_empty(const Node *directory);
gboolean node_is_recorded(const Node *node);
const char *node_target(const Node *node);
void node_forget_staged(Node *node);

static inline gboolean node_is_directory(const Node *node)
{
    return node->children != NULL;
}

/* What uid=, gid= and umask= do to every file. */
typedef struct {
    guint32 uid, gid; /* OWNER_UNKNOWN to leave them */
    guint32 umask;
} Ownership;

#define OWNERSHIP_AS_RECORDED ((Ownership){OWNER_UNKNOWN, OWNER_UNKNOWN, 0})

void ownership_apply(const Ownership *ownership, FileInfo *info);

/* The node's attributes, with an unknown owner filled in. */
FileInfo tree_info(const Tree *tree, const Node *node);
