/* Changes to names and attributes. Each is journaled before it is made, and gives 0 or an errno. */
#pragma once

#include "files/browse.h"

/* Makes a file of any type. `info` gives its mode, owner and device. */
int edit_create(Workspace *workspace, guint64 parent, const char *name, const FileInfo *info,
                const char *target, struct stat *status);

int edit_link(Workspace *workspace, guint64 inode, guint64 parent, const char *name,
              struct stat *status);

/* Removes a name, of a file or of an empty directory. */
int edit_remove(Workspace *workspace, guint64 parent, const char *name);

int edit_rename(Workspace *workspace, guint64 parent, const char *name, guint64 new_parent,
                const char *new_name, gboolean may_replace);

typedef enum {
    SET_MODE = 1 << 0,
    SET_UID = 1 << 1,
    SET_GID = 1 << 2,
    SET_SIZE = 1 << 3,
    SET_TIME = 1 << 4,
    SET_TIME_NOW = 1 << 5,
} SetFlags;

int edit_attributes(Workspace *workspace, guint64 inode, guint flags, const FileInfo *values,
                    struct stat *status);

/* With the lock held, and no commit under way: */
int edit_create_locked(Workspace *workspace, guint64 parent, const char *name, const FileInfo *info,
                       const char *target, gboolean unfinished, Node **node);
int edit_remove_link(Workspace *workspace, Link *link);
