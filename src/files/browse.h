/*
 * Looks at the tree as stat, readdir and df do, for the FUSE operations. None of it moves the tape
 * or waits for it.
 */
#pragma once

#include <sys/statvfs.h>

#include "staging/filesystem.h"

/* As stat(2) has it. libfuse may know another struct stat than this code does: see HACKING. */
typedef struct {
    FileInfo info;
    guint32 inode;
    guint32 link_count;
    guint32 preferred_io;
} NodeStatus;

/* The node's attributes as the mount shows them. */
void filesystem_stat(const Filesystem *filesystem, const Node *node, NodeStatus *status);

/* Those that return int give 0 or an errno. */
int filesystem_getattr(Filesystem *filesystem, guint64 inode, NodeStatus *status);
int filesystem_lookup(Filesystem *filesystem, guint64 parent, const char *name, NodeStatus *status);
int filesystem_readlink(Filesystem *filesystem, guint64 inode, char **target);
void filesystem_statfs(Filesystem *filesystem, struct statvfs *status);

/* Gives a directory's names from `offset` on, "." and ".." first, until `take` returns FALSE. */
typedef gboolean (*NameTaker)(const char *name, const NodeStatus *status, guint64 next_offset,
                              void *context);
int filesystem_list(Filesystem *filesystem, guint64 inode, guint64 offset, NameTaker take,
                    void *context);

/* The catalog entry of a recorded file, or NULL. */
Entry *filesystem_entry(Filesystem *filesystem, guint64 inode);

/* Whether names and contents change only by request, so that the kernel may keep them for good. */
gboolean filesystem_is_steady(const Filesystem *filesystem);

/* With the lock held: the link of this name, allowing for a dialect that changes its case. */
Link *filesystem_find(const Filesystem *filesystem, const Node *parent, const char *name);
