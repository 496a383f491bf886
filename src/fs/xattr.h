/* The user.ltffs.* extended attributes: the fields and labels of files and of the volume. */
#pragma once

#include "files/browse.h"

/* NULL if there is no such attribute. */
GString *xattr_get(Workspace *workspace, guint64 inode, const char *name);

/* The names, each ended by a NUL. */
GString *xattr_list(Workspace *workspace, guint64 inode);
