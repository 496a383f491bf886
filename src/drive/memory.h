/*
 * What a drive has learned of its tape, in the form that a saved catalog keeps: the landmarks and
 * the item sums before an `end`, which is the start of a tape file. The witnesses are the few items
 * at the start and just before that end by which the tape is known again.
 *
 * The caller has the drive to itself.
 */
#pragma once

#include "drive/drive.h"
#include "drive/item_sums.h"

/* FALSE if `consume` fails, or if an item was bad. */
gboolean memory_save(const Drive *drive, ItemSums *sums, Position end, PieceConsumer consume,
                     void *context);

/* A hash of the witnesses' sums, or 0 if they have not all been seen. It moves nothing. */
guint64 memory_hash_witnesses(ItemSums *sums, Position end);

/*
 * Takes up what memory_save() gave, if the witnesses read as it says, and leaves the head at `end`.
 * Otherwise the drive has forgotten all. Its first item must be the one that was saved.
 * It adds to `*journeys` if the start agrees, so that it has to go to the end.
 */
gboolean memory_recall(Drive *drive, ItemSums *sums, Region saved, Position end, guint *journeys);
