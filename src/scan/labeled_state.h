/*
 * What the scan of a labeled volume remembers from one file section to the next. Only the units
 * that read labels include it; unlabeled tapes and CUG archives need none of it.
 */
#pragma once

#include "scan/scanner.h"

struct LabeledScan {
    /* The section that is being read: */
    FileLabels labels;
    Description description;

    /* The sections before it: */
    Description previous; /* of the last one */
    gboolean previous_was_torn;
    Entry *continued;        /* the file whose last trailer was EOV, or NULL */
    guint files_on_reel;     /* a dummy file counts */
    guint files_since_label; /* numbered files since the last labeled one */
    GHashTable *first_names; /* numbers of hard-linked files, by sequence number */

    /* For resync.c: */
    Position last_header;    /* just inside the last header that was read */
    Position framed_up_to;   /* a header that reading on is known to come to */
    Position no_label_after; /* a search from here has found nothing */

    /* The reel's structure so far: */
    gboolean irregular;            /* it has been odd, so two marks may not be the end */
    gboolean beyond_end;           /* the logical end is behind us */
    gboolean after_empty_volume;   /* IBM's dummy header has just ended the volume, with one mark */
    gboolean volume_label_doubted; /* a file has not fitted VOL1, and that has been said */
};
