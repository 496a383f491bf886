/*
 * Changing a recorded file, under the supersede option. Its inode becomes a staged copy, so to
 * programs the file changes as any other would. The recorded version gets a new inode.
 */
#pragma once

#include "files/browse.h"

/* Whether a change to the node would go to a copy. The caller holds the lock. */
gboolean supersede_is_allowed(const Filesystem *filesystem, const Node *node);

/*
 * Makes it that copy, with the first `size` bytes of the data, if it is a file to be superseded.
 * Gives 0 or an errno. It may wait for the tape, and takes the lock itself.
 */
int supersede(Filesystem *filesystem, guint64 inode, guint64 size);
