/*
 * Items that have passed a drive's head, kept so that the tape need not pass again. It is a ring in
 * a temporary file, which overwrites the oldest. The scheduler owns it, and supplies the locking.
 */
#pragma once

#include "base/buffer.h"
#include "medium/medium.h"

typedef struct BlockCache BlockCache;

/* A reader's copy of consecutive items. */
typedef struct {
    Buffer bytes;
    gsize offset;
    Position position; /* of the item at `offset` */
} CachedRun;

/* A `size` too small to serve read-ahead gives a ring in memory instead of one on disk. */
BlockCache *block_cache_new(guint64 size, const char *directory, GError **error);
void block_cache_free(BlockCache *cache);

/* How many more bytes fit before anything is overwritten; 0 if no cache was asked for. */
guint64 block_cache_free_space(const BlockCache *cache);

/* Whether it is meant to keep data, and not only to serve read-ahead. */
gboolean block_cache_is_lasting(const BlockCache *cache);

/* Keeps a copy of the item. If the disk fails, the cache says so and goes on in memory. */
void block_cache_add(BlockCache *cache, Position position, const Item *item);

/* Drops what a write at `position` erases. */
void block_cache_forget_from(BlockCache *cache, Position position);

/* The first position at or after `position` whose item is not cached. */
Position block_cache_next_missing(BlockCache *cache, Position position);
gboolean block_cache_has(BlockCache *cache, Position position);

/* Fills `run` so that its next item is the one at `position`. */
gboolean block_cache_load(BlockCache *cache, Position position, CachedRun *run);

/* Takes the run's next item, if it has one and that is at `position`. */
gboolean cached_run_take(CachedRun *run, Position position, Item *item);
