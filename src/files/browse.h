/*
 * Looks at the tree as stat, readdir and df do, for the FUSE operations. None of it moves the tape
 * or waits for it.
 */
#pragma once

#include <sys/statvfs.h>

#include "staging/filesystem.h"

/* The node's attributes as the mount shows them. */
void filesystem_stat(const Filesystem *filesystem, const Node *node, struct stat *status);

/* Those that return int give 0 or an errno. */
int filesystem_getattr(Filesystem *filesystem, guint64 inode, struct stat *status);
int filesystem_lookup(Filesystem *filesystem, guint64 parent, const char *name,
                      struct stat *status);
int filesystem_readlink(Filesystem *filesystem, guint64 inode, char **target);
void filesystem_statfs(Filesystem *filesystem, struct statvfs *status);

/* Gives a directory's names from `offset` on, "." and ".." first, until `take` returns FALSE. */
typedef gboolean (*NameTaker)(const char *name, const struct stat *status, guint64 next_offset,
                              void *context);
int filesystem_list(Filesystem *filesystem, guint64 inode, guint64 offset, NameTaker take,
                    void *context);

/* The catalog entry of a recorded file, or NULL. */
Entry *filesystem_entry(Filesystem *filesystem, guint64 inode);

/* Whether names and contents change only by request, so that the kernel may keep them for good. */
gboolean filesystem_is_steady(const Filesystem *filesystem);

/* With the lock held: the link of this name, allowing for a dialect that changes its case. */
Link *filesystem_find(const Filesystem *filesystem, const Node *parent, const char *name);
