/*
 * The low-level FUSE operations. Each only translates a request into a call to files/, and the
 * result into a reply. Their user data is a Filesystem.
 */
#pragma once

#include <fuse_lowlevel.h>

extern const struct fuse_lowlevel_ops fs_operations;
