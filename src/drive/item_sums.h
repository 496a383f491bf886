/*
 * A sum of each item that has passed a drive's head. A worn tape may read differently the next
 * time, and what was checked is only what it gave before. The scheduler supplies the locking.
 */
#pragma once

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
