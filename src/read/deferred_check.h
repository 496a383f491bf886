/* The survey of a file that the scan spaced over. Readers take turns to advance it. */
#pragma once

#include "read/check.h"
#include "read/reader.h"

typedef struct {
    Survey *survey;
    Position position; /* of the first block that it has not seen */

    /* Under the volume's `reading` lock: */
    GCond turn_ended;
    GList *waiting; /* the offsets that readers wait with */
    gboolean taken;
    guint64 reach;
    Position reach_position;
} LateSurvey;

/* Fetches the blocks where a range probably is, which takes long and needs no turn. */
void late_survey_preload(Volume *volume, const Entry *entry, Reader *reader, guint64 offset,
                         guint64 end);

/*
 * Waits for the turn to advance the survey, which goes to the earliest `offset`. NULL if there is
 * no need, because the survey has passed `end` or is complete.
 */
LateSurvey *late_survey_begin_turn(Volume *volume, Entry *entry, guint64 offset, guint64 end);
void late_survey_end_turn(Volume *volume, Entry *entry, LateSurvey *late);

/* Surveys as far as `end`, or completes the survey if the data ends or fails before that. */
gboolean late_survey_advance(Volume *volume, Entry *entry, LateSurvey *late, Reader *reader,
                             guint64 end, GError **error);

void late_survey_free(LateSurvey *late);
