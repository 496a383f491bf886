/* Copying a tape item for item. */
#pragma once

#include "base/progress.h"
#include "medium/medium.h"

typedef struct {
    guint retries;           /* further tries at a block that a drive cannot read */
    gboolean allow_unmarked; /* copy bad blocks even where the target cannot flag them */
    Progress *progress;
} CopyOptions;

typedef struct {
    guint64 blocks;
    guint64 marks;
    guint64 bytes;
    guint64 bad_blocks;
    guint64 recovered_blocks; /* read on a retry */
    const char *early_end;    /* static: why the source could not be read to its end */
    char sha256[65];          /* of what was written, framed as a SIMH image */
} CopySummary;

/* Whether a medium of this format could take every item of the image `source`. */
gboolean copy_check_fit(Medium *source, const MediumFormat *format, const CopyOptions *options,
                        GError **error);

/* Copies everything, past any logical end, and flushes. With no `target` it only sums. */
gboolean copy_medium(Medium *source, Medium *target, const CopyOptions *options,
                     CopySummary *summary, GError **error);
