/* A volume as a file system: its tree, and the staging area for what is added to it. */
#pragma once

#include <sys/statvfs.h>

#include "staging/area.h"
#include "tree/tree.h"
#include "write/append.h"

typedef struct {
    VolumeOptions volume;
    WriteOptions write;
    const char *staging; /* NULL for the default */
    guint64 capacity;    /* 0 if unknown */
    Ownership ownership;
    gboolean hides_attribute_names;
} WorkspaceOptions;

/* Any thread may call the functions of this folder that take a Workspace. */
typedef struct {
    GMutex lock;
    GCond changed; /* a commit ended, or a writer closed its file */
    WorkspaceOptions options;
    Volume *volume;
    Tree *tree;
    gboolean writable;
    char *read_only_reason; /* if writing was asked for */

    char *staging_root;
    Area *area; /* NULL until something is staged */
    guint64 commit_id;
    guint64 next_id;
    GString *lost_records; /* of files that an earlier daemon never finished */
    GArray *lost_ids;
    GHashTable *handles;
    guint writers;
    gboolean committing;

    guint64 used;        /* of the tape, as of the last commit */
    guint64 capacity;    /* likewise; 0 if unknown */
    guint64 root_cost;   /* of recording the root, which has no link to note it in */
    guint64 room;        /* for files, likewise */
    guint64 staged_cost; /* the most of that room that the staged files will take */
} Workspace;

/* Scans the source. If it is to be written, also takes up files that were staged for it before. */
Workspace *workspace_open(const char *source, const WorkspaceOptions *options, GError **error);

/* Does not commit. Frees the workspace, even when closing the medium fails. */
gboolean workspace_close(Workspace *workspace, gboolean eject, GError **error);

/* The node's attributes as the mount shows them. */
void workspace_stat(const Workspace *workspace, const Node *node, struct stat *status);

/* Those that return int give 0 or an errno. */
int workspace_getattr(Workspace *workspace, guint64 inode, struct stat *status);
int workspace_lookup(Workspace *workspace, guint64 parent, const char *name, struct stat *status);
int workspace_readlink(Workspace *workspace, guint64 inode, char **target);
void workspace_statfs(Workspace *workspace, struct statvfs *status);

/* Gives a directory's names from `offset` on, "." and ".." first, until `take` returns FALSE. */
typedef gboolean (*NameTaker)(const char *name, const struct stat *status, guint64 next_offset,
                              void *context);
int workspace_list(Workspace *workspace, guint64 inode, guint64 offset, NameTaker take,
                   void *context);

/* The catalog entry of a recorded file, or NULL. */
Entry *workspace_entry(Workspace *workspace, guint64 inode);

/* Whether names and contents change only by request, so that the kernel may keep them for good. */
gboolean workspace_is_steady(const Workspace *workspace);

/* With the lock held: the link of this name, allowing for a dialect that changes its case. */
Link *workspace_find(const Workspace *workspace, const Node *parent, const char *name);
