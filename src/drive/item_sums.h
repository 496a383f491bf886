/*
 * A sum of each item that has passed a drive's head. A worn tape may read differently the next
 * time, and what was checked is only what it gave before. The scheduler supplies the locking.
 */
#pragma once

#include "base/io.h"
#include "base/pieces.h"
#include "medium/medium.h"

typedef struct ItemSums ItemSums;

ItemSums *item_sums_new(const char *scratch_directory);
void item_sums_free(ItemSums *sums);

/* Takes the item for what the tape holds at `position`. FALSE if that was something else so far. */
gboolean item_sums_learn(ItemSums *sums, Position position, const Item *item);

/* An item that reads differently than before becomes ITEM_FAILED. A new one is learned. */
void item_sums_confirm(ItemSums *sums, Position position, Item *item);

/* Forgets what a write at `position` erases. */
void item_sums_forget_from(ItemSums *sums, Position position);

/* How many of a tape file's items, from its first on, have a sum. */
guint64 item_sums_count(ItemSums *sums, guint64 file);

/* Passes on the 8-byte sums of items in one tape file. FALSE if one is unseen or bad. */
gboolean item_sums_give(ItemSums *sums, Position from, guint64 count, PieceConsumer consume,
                        void *context);

/* Sums as a saved catalog has them. */
typedef struct {
    Region starts; /* for each tape file and then the end: how many sums come before */
    Region sums;
    Position end;
} SavedSums;

/* Forgets all, and goes by these instead. They are read only as needed. */
void item_sums_adopt(ItemSums *sums, SavedSums saved);
