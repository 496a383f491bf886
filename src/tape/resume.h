/*
 * Finds where an interrupted copy can go on. The image's last sound block is the join: whatever
 * follows it may be torn or unreadable, and is copied again.
 */
#pragma once

#include "medium/medium.h"

/*
 * Checks that source and image agree at the start and at the join, and leaves both just after the
 * join. A drive spaces over what lies between. Nothing is written.
 */
gboolean resume_find_join(Medium *source, Medium *image, Progress *progress, GError **error);
