/*
 * The report of `ltffs copy`, as lines or as JSON: what a repository wants to keep with an image.
 * Copying reads no labels, so this scans an image afterwards to name the files at its bad places.
 */
#pragma once

#include "rescue/mend.h"
#include "tape/resume.h"

typedef struct {
    const char *source, *target;
    const char *drive; /* its make and model, or NULL */
    gint64 started;    /* in seconds */
    char *rate;
    CopySummary summary;
    GArray *bad_blocks; /* BadBlock */
    Comparison comparison;
    Mending mending;     /* it has no notes unless this was a mend */
    char *file_sum;      /* of a target that is no SIMH image, or NULL */
    const char *verdict; /* of --verify, or NULL */

    /* The image to scan for names, or NULL; and whether that is the source. */
    const char *image, *image_container;
    gboolean image_is_source;
} Record;

void record_clear(Record *record);

/* Whether all went well, so that the command may exit with 0. */
gboolean record_is_success(const Record *record);

/* The lines are not yet escaped for a terminal. */
GPtrArray *record_as_lines(const Record *record);
char *record_as_json(const Record *record);
