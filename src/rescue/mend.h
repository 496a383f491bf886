/*
 * Replaces the flagged blocks of an image with good ones from another read, for `ltffs copy
 * --mend`. The mended image is written beside the old one, and takes its name only once it is
 * whole.
 */
#pragma once

#include "rescue/align.h"
#include "tape/copy.h"

#define MEND_MOST_ITEMS 100000000U

/* A finding of the alignment, at its place in the image as that is afterwards. */
typedef struct {
    FindingKind kind;
    Place place;
    Position position;
    guint count, taken_count;
} MendNote;

/*
 * Both media are claimed. `notes` gets a MendNote for each finding. If the source stops or the user
 * interrupts, what has been found is still put in, and `*stop` says why there is no more.
 */
gboolean mend_image(Medium *source, Medium *image, const CopyOptions *options, GArray *notes,
                    const char **stop, GError **error);
