/*
 * Changes names and attributes, for the FUSE operations. Each change is journaled before it is
 * made, and what is recorded on the tape never changes. Each function gives 0 or an errno.
 */
#pragma once

#include "files/browse.h"

/* Makes a file of any type. `info` gives its mode, owner and device. */
int edit_create(Filesystem *filesystem, guint64 parent, const char *name, const FileInfo *info,
                const char *target, NodeStatus *status);

int edit_link(Filesystem *filesystem, guint64 inode, guint64 parent, const char *name,
              NodeStatus *status);

/* Removes a name, of a file or of an empty directory. */
int edit_remove(Filesystem *filesystem, guint64 parent, const char *name);

int edit_rename(Filesystem *filesystem, guint64 parent, const char *name, guint64 new_parent,
                const char *new_name, gboolean may_replace);

typedef enum {
    SET_MODE = 1 << 0,
    SET_UID = 1 << 1,
    SET_GID = 1 << 2,
    SET_SIZE = 1 << 3,
    SET_TIME = 1 << 4,
    SET_TIME_NOW = 1 << 5,
} SetFlags;

int edit_attributes(Filesystem *filesystem, guint64 inode, guint flags, const FileInfo *values,
                    NodeStatus *status);

/* As edit_create() and edit_remove(), with the lock held and no commit under way. */
int edit_create_locked(Filesystem *filesystem, guint64 parent, const char *name,
                       const FileInfo *info, const char *target, gboolean unfinished, Node **node);
int edit_remove_link(Filesystem *filesystem, Link *link);

/* Answers access(2). Whoever mounted may read every file, and change all that are not recorded. */
int edit_check_access(Filesystem *filesystem, guint64 inode, int mask);

/* Gives EPERM for a change to a recorded file. The first time, it logs why. */
int edit_refuse_recorded(Filesystem *filesystem);
