/*
 * Changing a recorded file, under the supersede option. A staged copy takes over its names, and the
 * change is made to that. The recorded file keeps its inode, so whoever has it open reads on.
 */
#pragma once

#include "files/browse.h"

/* Whether a change to the node would go to a copy. The caller holds the lock. */
gboolean supersede_is_allowed(const Filesystem *filesystem, const Node *node);

/*
 * Stages the copy, with the first `size` bytes of the data, and gives its inode in `*copy`. If the
 * node is not one to be superseded, that is its own. Gives 0 or an errno, which is ESTALE if it has
 * just been superseded. It may wait for the tape, and takes the lock itself.
 */
int supersede(Filesystem *filesystem, guint64 inode, guint64 size, guint64 *copy);
