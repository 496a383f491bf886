/*
 * Shares one drive among many readers while moving the tape as little as it can. One thread moves
 * the tape and fills the cache; readers only ever take from the cache.
 */
#pragma once

#include "drive/block_cache.h"
#include "drive/drive.h"

typedef struct Scheduler Scheduler;

/* Takes over `cache`, but not `drive`. */
Scheduler *scheduler_new(Drive *drive, BlockCache *cache);
void scheduler_free(Scheduler *scheduler);

/* Gives the item at `position` through `run`, waiting for the drive only if it is not cached. */
void scheduler_fetch(Scheduler *scheduler, Position position, CachedRun *run, Item *item);

/* Between these two the caller alone may use the drive, and says what it did with the rest. */
void scheduler_pause(Scheduler *scheduler);
void scheduler_resume(Scheduler *scheduler, Position head);

void scheduler_note_read(Scheduler *scheduler, Position position, const Item *item);
void scheduler_note_skipped(Scheduler *scheduler, Position position, guint64 bytes);
void scheduler_note_write(Scheduler *scheduler, Position position);
