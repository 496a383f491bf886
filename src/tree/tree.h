/*
 * Files and directories by name and by inode number. A Node is a file, and a Link is one of its
 * names. It has no lock of its own, and an inode number is never used twice.
 */
#pragma once

#include <sys/stat.h>

#include "catalog/catalog.h"

#define TREE_ROOT 1
#define TREE_LONGEST_NAME 255
#define TREE_MAX_DEPTH 512
#define TREE_IMPLIED_MODE (S_IFDIR | 0755)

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
    gboolean flushed;    /* a descriptor has been closed since the last write */
    gboolean synced;     /* fsync() has made it count as whole, though it is still open */
    gint writes_under_way;
    /* The bytes that a failed write left out; none if these are equal. */
    guint64 missing_from, missing_to;
    GMutex data_lock; /* keeps the data and its sum in step */
    guint64 data_sum;
    Node *copy_of; /* the recorded file that it began as, or NULL */
    guint64 copied_sum;
} Staged;

/* Whether a write to the file has failed, and nothing has made up for it. */
static inline gboolean staged_is_stump(const Staged *staged)
{
    return staged->missing_from < staged->missing_to;
}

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
    guint32 slot;       /* in the parent's children */
    guint32 number;     /* of the entry that gave it */
    guint32 label_cost; /* the tape that its labels will take; 0 unless it is staged */
    guint8 recorded;    /* the tape has this name, or implies it */
    guint8 owns_name;
    guint8 extraction; /* how far files/delivery.c has come with it */
    guint8 is_on_disk; /* extraction has made it, perhaps in another thread */
};

typedef struct {
    /* Nodes and links are never freed singly, which spares each the allocator's overhead. */
    GPtrArray *node_chunks, *link_chunks;
    guint32 node_count;
    guint32 implied_count; /* directories that only the paths of other files name */
    gsize links_made;
    GHashTable *links;
    guint32 uid, gid; /* for files whose owner the tape does not give */
    /* If not NULL, build.c calls this in place of tree_move() when a name has to give way. */
    void (*mover)(void *context, Link *link, Node *parent, const char *name);
    void *mover_context;
} Tree;

Tree *tree_new(void);
void tree_free(Tree *tree);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Tree, tree_free)

/*
 * The limit for `implied_count`. Real trees have far fewer directories than files, but a few deep
 * paths could otherwise take all the memory.
 */
#define TREE_FREELY_IMPLIED 250000U
#define TREE_IMPLIED_A_FILE 4U

static inline guint64 tree_most_implied(const Tree *tree)
{
    return TREE_FREELY_IMPLIED +
           (guint64)TREE_IMPLIED_A_FILE * (tree->node_count - tree->implied_count);
}

/* NULL if there is none. */
Node *tree_node(const Tree *tree, guint64 inode);
Link *tree_lookup(const Tree *tree, const Node *parent, const char *name);

/* The links in the order that they were made, up to `links_made`. Removed ones are among them. */
Link *tree_link_at(const Tree *tree, gsize index);

/* Follows a path of plain components. The empty path gives the root. */
Node *tree_resolve(const Tree *tree, const char *path);

/* The node refers to `entry`'s attributes if that is given, and else to a copy of `info`. */
Node *tree_add_node(Tree *tree, Entry *entry, const FileInfo *info);

/* Moves a recorded file, with all its names, to a new node. The old one is left with neither. */
Node *tree_split_node(Tree *tree, Node *node);

/* Gives them back to `node`, which must have no name. */
void node_rejoin(Node *node, Node *recorded);

/* Unless `borrowed`, the name is copied. */
Link *tree_link(Tree *tree, Node *parent, const char *name, gboolean borrowed, Node *node);
void tree_unlink(Tree *tree, Link *link);

/* Keeps the link's place in its directory if `parent` is the same. */
void tree_move(Tree *tree, Link *link, Node *parent, const char *name);

/* The path from the root, with no slash in front; `name` may be NULL. */
char *tree_path(const Node *directory, const char *name);
char *link_path(const Link *link);

gboolean node_is_empty(const Node *directory);

/* Whether the tape has the node, or implies it, as it does the root. */
gboolean node_is_recorded(const Node *node);

/* A symbolic link's target; NULL for anything else. */
const char *node_target(const Node *node);

/* Frees the node's Staged, if it has one. Its data is not touched. */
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

/* Whether a directory has the mode and owner that it would get if the tape left it out. */
gboolean tree_would_imply(const Tree *tree, const FileInfo *directory);

/* The node's attributes, with an unknown owner filled in. */
FileInfo tree_info(const Tree *tree, const Node *node);
