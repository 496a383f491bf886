/*
 * Finds out from /proc whether a mount is busy, for a user who is not root. The kernel tells such a
 * user only by unmounting, and by then it would be too late not to commit.
 */
#pragma once

#include <glib.h>

/*
 * Whether a process that we may inspect works in, runs, maps or holds open anything in the mount at
 * `directory`, whose device is "major:minor".
 */
gboolean processes_use(const char *directory, const char *device);
