/*
 * Finds where an interrupted copy can go on. The image's last sound block is the join: whatever
 * follows it may be torn or unreadable, and is copied again.
 */
#pragma once

#include "tape/copy.h"

/* What became of the blocks before the join. */
typedef struct {
    guint64 equal;
    guint64 wound_over;
    guint64 bad;            /* in the source or in the image, so that they prove nothing */
    guint64 extras_dropped; /* the source has them, and the image cannot */
} Comparison;

/*
 * Checks that source and image agree up to the join, and leaves both just after it. Nothing is
 * written. If `is_quick`, a drive compares only the start and the join, and winds over the rest.
 */
gboolean resume_find_join(Medium *source, Medium *image, const CopyOptions *options,
                          gboolean is_quick, Comparison *comparison, GError **error);
