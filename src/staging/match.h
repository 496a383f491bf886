/*
 * Decides which staging area, if any, a writable mount takes up, and what on the tape its
 * interrupted commit may write over. Contents alone cannot tell a tape from its copy, so the source
 * counts too.
 */
#pragma once

#include "read/volume.h"
#include "staging/area.h"

/* An area that has been taken up, and what its journal says. */
typedef struct {
    Area *area;
    Journal *journal;
    gboolean is_foreign; /* it was staged for a tape with other contents, and adopt= named it */
} Match;

void match_clear(Match *match);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Match, match_clear)

/*
 * Finds the area in `root` that waits for the volume, or else takes the one named `adopted`, and
 * reports others that come close. What the area's commit left torn goes from the catalog.
 */
gboolean match_find(Volume *volume, const char *root, const char *adopted, Progress *progress,
                    Match *match, GError **error);

/* For a source that holds no volume: says so if a commit may have left it that way. */
void match_explain_blank(const char *staging, const char *source);
