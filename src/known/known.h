/*
 * Knowing a tape again, so that a drive need not travel all of it. A scan or a commit saves the
 * catalog, up to the last whole file. A later scan loads it once the tape's start and that end read
 * as they did, and goes on from there. Every block that is read after that is compared with its
 * saved sum, since two tapes may agree at both ends.
 *
 * These do nothing for an image, or without `keeps_catalog`. The caller has claimed the medium.
 */
#pragma once

#include "read/volume.h"

/* At the tape's first item. Gives the volume its `known`, if it is to have one. */
void known_start(Volume *volume, const Item *first);

typedef enum {
    RECALL_UNTRIED,
    RECALL_FAILED, /* the tape has moved */
    RECALL_DONE,
} Recall;

/* Fills the empty catalog from a saved one, if that is worth while and the tape agrees. */
Recall known_recall(Volume *volume);

/* After a scan that has reached the end, or a commit. A damaged tape is read afresh each time. */
void known_save(Volume *volume);

/* After the medium is closed. It accepts NULL. */
void known_free(Known *known);
