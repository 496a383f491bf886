/*
 * Shares one drive among many readers while moving the tape as little as it can. One thread moves
 * the tape and fills the cache; readers only ever take from the cache.
 */
#pragma once

#include "drive/block_cache.h"
#include "drive/drive.h"
#include "drive/item_sums.h"

typedef struct Scheduler Scheduler;

/* Takes over `cache` and `sums`, but not `drive`. */
Scheduler *scheduler_new(Drive *drive, BlockCache *cache, ItemSums *sums);
void scheduler_free(Scheduler *scheduler);

/* Gives the item at `position` through `run`, waiting for the drive only if it is not cached. */
void scheduler_fetch(Scheduler *scheduler, Position position, CachedRun *run, Item *item);

/* Between these two the caller alone may use the drive. `head` is where it has left the tape. */
void scheduler_pause(Scheduler *scheduler);
void scheduler_resume(Scheduler *scheduler, Position head);

CacheState scheduler_cache_state(Scheduler *scheduler);

/* While it is paused, the caller says here what it has read, begun to overwrite, or written. */
void scheduler_note_read(Scheduler *scheduler, Position position, const Item *item);
void scheduler_forget_from(Scheduler *scheduler, Position position);
void scheduler_note_written(Scheduler *scheduler, Position position, const Item *item);

/* While it is paused, the caller may use its sums too. */
ItemSums *scheduler_sums(const Scheduler *scheduler);

/* Notes that a saved catalog has data up to `end`. */
void scheduler_note_recalled(Scheduler *scheduler, Position end);
