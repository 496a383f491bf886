/*
 * Fills a nameless temporary file from a stream whose length nobody knows, to expand an image. It
 * stops at a limit, and before the disk is full, and keeps runs of zeros as holes.
 */
#pragma once

#include "medium/medium.h"

/* What all the files of one expansion share. */
typedef struct {
    const MediumOptions *options;
    guint64 limit; /* for `total` */
    guint64 total;
} SpoolBudget;

/* Gives up to `size` more bytes, or 0 at the end, or -1 with an error. */
typedef gssize (*SpoolSource)(void *context, guint8 *data, gsize size, GError **error);

/* Returns the open file, or -1. `expected` is the length that the stream claims, or 0. */
int spool_fill(SpoolBudget *budget, guint64 expected, SpoolSource source, void *context,
               GError **error);
