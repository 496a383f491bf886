/* The low-level FUSE operations. Their user data is a Workspace. */
#pragma once

#include <fuse_lowlevel.h>

extern const struct fuse_lowlevel_ops fs_operations;
