/*
 * Copies a tape item for item, for `ltffs copy`. It reads no labels, so it suits any tape. A bad
 * block must never become one that looks good, unless the user has asked for that.
 */
#pragma once

#include "base/progress.h"
#include "medium/medium.h"

typedef struct {
    guint retries;           /* further tries at a block that a drive cannot read */
    gboolean allow_unmarked; /* go on where the target cannot flag a bad block or hold an extra */
    gboolean resumes; /* both media are at the join; the summary includes what lies before it */
    Progress *progress;
} CopyOptions;

typedef struct {
    guint64 blocks;
    guint64 marks;
    guint64 bytes;
    guint64 bad_blocks;
    guint64 recovered_blocks; /* read on a retry */
    guint64 extras_dropped;   /* descriptions and private records that the target cannot hold */
    const char *early_end;    /* static: why the source could not be read to its end */
    gboolean is_begun;        /* the target has, or was about to get, some part of the copy */
    char sha256[65];          /* of what was written, framed as a SIMH image */
} CopySummary;

/* Whether the target holds all that the source does, and the source could all be read. */
gboolean copy_is_complete(const CopySummary *summary);

/* Reads an item, and tries a drive's bad block again. Returns whether that recovered it. */
gboolean copy_read_item(Medium *source, const CopyOptions *options, Item *item);

/* Whether a medium of this format could take every item of the image `source`. */
gboolean copy_check_fit(Medium *source, const MediumFormat *format, const CopyOptions *options,
                        GError **error);

/*
 * Copies everything, past any logical end, and flushes. With no `target` it only sums. A source
 * that gives nothing is an error, and leaves the target as it was.
 */
gboolean copy_medium(Medium *source, Medium *target, const CopyOptions *options,
                     CopySummary *summary, GError **error);
