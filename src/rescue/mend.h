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

typedef struct {
    GArray *notes;    /* MendNote */
    guint64 compared; /* good blocks that agree */
    const char *stop; /* static: why the source could be read no further, or NULL */
} Mending;

/* Both media are claimed. If the source fails or the user interrupts, what was found is still put
 * in. */
gboolean mend_image(Medium *source, Medium *image, const CopyOptions *options, Mending *result,
                    GError **error);
