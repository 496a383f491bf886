/*
 * Copies a tape item for item, for `ltffs copy`. It reads no labels, so it suits any tape. A bad
 * block must never become one that looks good, unless the user has asked for that.
 */
#pragma once

#include "base/buffer.h"
#include "base/progress.h"
#include "medium/medium.h"

/* The report names this many bad blocks, and counts the rest. */
#define COPY_MOST_NOTED 100000U

/* A place, by the marks before it. Both count from 1. */
typedef struct {
    guint64 file;
    guint64 block;
} Place;

void place_pass(Place *place, const Item *item);

typedef struct {
    Place place;
    Position in_source, in_target;
    const char *fault; /* static */
} BadBlock;

typedef struct {
    guint retries;           /* further tries at a block that a drive cannot read */
    gboolean allow_unmarked; /* go on where the target cannot flag a bad block or hold an extra */
    gboolean resumes; /* both media are at the join; the summary includes what lies before it */
    Progress *progress;
    GArray *bad_blocks; /* gets a BadBlock for each; or NULL */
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
    guint8 first_block[80];   /* its start, where a volume label would be */
    char sha256[65];          /* of what was written, framed as a SIMH image */
} CopySummary;

/* Whether the target holds all that the source does, and the source could all be read. */
gboolean copy_is_complete(const CopySummary *summary);

/* Adds the item as a SIMH image has it, and returns the size of that. `frame` is only space. */
gsize copy_add_to_sum(GChecksum *sum, const Item *item, Buffer *frame);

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
