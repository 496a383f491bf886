/*
 * The user.ltffs.* extended attributes: the fields and labels of each file, and those of the volume
 * on the root. They are made when they are asked for, and cannot be set.
 */
#pragma once

#include "staging/filesystem.h"

/* NULL if there is no such attribute. */
GString *xattr_get(Filesystem *filesystem, guint64 inode, const char *name);

/* The names, each ended by a NUL. */
GString *xattr_list(Filesystem *filesystem, guint64 inode);
