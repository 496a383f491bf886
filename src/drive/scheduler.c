#include "drive/scheduler.h"

#include "base/thread.h"

enum {
    LEAST_READ_AHEAD = 128 * 1024,
    MOST_READ_AHEAD = 8 * 1024 * 1024,
    /* The labels between two files are three tape files on; reading them beats stopping. */
    NEAR_FILES = 3,
    /* How long a reader in mid-file may take to come back before the head leaves it. */
    PATIENCE = 50 * 1000,
    ITEM_COST = 16,
};

typedef struct {
    Position position;
    CachedRun *run;
    Item *item;
    gboolean served;
} Waiter;

struct Scheduler {
    GMutex lock;
    GCond changed;
    GThread *thread;
    Drive *drive;
    BlockCache *cache;
    ItemSums *sums;
    GPtrArray *waiters;
    gboolean stopping;
    gboolean paused;
    gboolean moving;
    gboolean is_recalled; /* no scan has read the tape, so no labels are in the cache */

    Position head;
    Position limit;       /* read-ahead ends here: no data is known beyond */
    Position stream_from; /* where the present unbroken stretch of reading began */
    guint64 streamed;     /* bytes read in that stretch */
    guint64 credit;       /* bytes of read-ahead still allowed */
    Position last_wanted;
    gint64 last_wanted_time;
};

Scheduler *scheduler_new(Drive *drive, BlockCache *cache, ItemSums *sums)
{
    Scheduler *scheduler = g_new0(Scheduler, 1);
    scheduler->drive = drive;
    scheduler->cache = cache;
    scheduler->sums = sums;
    scheduler->waiters = g_ptr_array_new();
    return scheduler;
}

void scheduler_free(Scheduler *scheduler)
{
    thread_stop(scheduler->thread, &scheduler->lock, &scheduler->changed, &scheduler->stopping);
    block_cache_free(scheduler->cache);
    item_sums_free(scheduler->sums);
    g_ptr_array_unref(scheduler->waiters);
    g_free(scheduler);
}

/* The nearest waiter ahead of the head; failing that, the earliest on the tape. */
static const Waiter *next_waiter(const Scheduler *scheduler)
{
    const Waiter *best = NULL;
    for (guint i = 0; i < scheduler->waiters->len; i++) {
        const Waiter *waiter = scheduler->waiters->pdata[i];
        /* Unsigned distances wrap, which puts those behind the head last. */
        if (!best || waiter->position - scheduler->head < best->position - scheduler->head)
            best = waiter;
    }
    return best;
}

static Position route_to(Scheduler *scheduler, Position target)
{
    Position from = scheduler->head;
    gboolean near = target > from && drive_file_of(target) > drive_file_of(from) &&
                    drive_file_of(target) - drive_file_of(from) < NEAR_FILES;
    return near ? block_cache_next_missing(scheduler->cache, from) : target;
}

/* Chooses what to read next. Returns FALSE to wait, until `*deadline` if that is set. */
static gboolean choose(Scheduler *scheduler, Position *next, gint64 *deadline)
{
    const Waiter *waiter = next_waiter(scheduler);
    Position head = scheduler->head;
    gboolean can_read_on = head < scheduler->limit && !block_cache_has(scheduler->cache, head);
    gboolean in_wanted_file = drive_file_of(head) == drive_file_of(scheduler->last_wanted);
    /* Someone who has read only one file may want no other. */
    gboolean may_want_next =
        !scheduler->is_recalled ||
        drive_file_of(scheduler->last_wanted) >= drive_file_of(scheduler->stream_from) + NEAR_FILES;
    *next = head;
    if (can_read_on && scheduler->credit && (in_wanted_file || (!waiter && may_want_next)))
        return TRUE;
    if (!waiter)
        return FALSE;
    gint64 patient_until = scheduler->last_wanted_time + PATIENCE;
    if (can_read_on && in_wanted_file && drive_file_of(waiter->position) != drive_file_of(head) &&
        g_get_monotonic_time() < patient_until) {
        *deadline = patient_until;
        return FALSE;
    }
    *next = route_to(scheduler, waiter->position);
    return TRUE;
}

static void note_wanted(Scheduler *scheduler, Position position)
{
    scheduler->last_wanted = position;
    scheduler->last_wanted_time = g_get_monotonic_time();
}

static guint64 read_ahead(const Scheduler *scheduler)
{
    return CLAMP(scheduler->streamed, LEAST_READ_AHEAD, MOST_READ_AHEAD);
}

static void serve_waiters(Scheduler *scheduler, Position position, const Item *item)
{
    for (guint i = scheduler->waiters->len; i-- > 0;) {
        Waiter *waiter = scheduler->waiters->pdata[i];
        if (waiter->position != position)
            continue;
        Buffer *copy = &waiter->run->bytes;
        copy->length = 0;
        buffer_append(copy, item->data, item->length);
        waiter->run->offset = copy->length;
        *waiter->item = (Item){item->kind, copy->data, item->length, item->fault};
        waiter->served = TRUE;
        g_ptr_array_remove_index_fast(scheduler->waiters, i);
        note_wanted(scheduler, position);
        scheduler->credit = read_ahead(scheduler);
    }
}

static void read_one(Scheduler *scheduler, Position position)
{
    Item item;
    Position after = position;
    if (position != scheduler->head) {
        gboolean onward = position > scheduler->head &&
                          drive_file_of(position) - drive_file_of(scheduler->head) <= NEAR_FILES;
        if (!onward) {
            scheduler->stream_from = position;
            scheduler->streamed = scheduler->credit = 0;
        }
    }
    scheduler->moving = TRUE;
    g_mutex_unlock(&scheduler->lock);
    drive_read(scheduler->drive, &after, &item);
    g_mutex_lock(&scheduler->lock);
    scheduler->moving = FALSE;
    item_sums_confirm(scheduler->sums, position, &item);
    if (item.kind == ITEM_FAILED && scheduler->is_recalled && scheduler->drive->head.other_tape)
        item.fault = medium_not_as_saved;

    guint64 cost = item.length + ITEM_COST;
    scheduler->head = after;
    scheduler->streamed += cost;
    scheduler->credit -= MIN(scheduler->credit, cost);
    block_cache_add(scheduler->cache, position, &item);
    serve_waiters(scheduler, position, &item);
    if (item_is_last(&item) || !block_cache_has(scheduler->cache, position)) {
        /* Reading on is no use, and a waiter further on must be approached directly. */
        scheduler->credit = 0;
        scheduler->head = G_MAXUINT64;
    }
    g_cond_broadcast(&scheduler->changed);
}

static void move_or_wait(Scheduler *scheduler)
{
    Position next;
    gint64 deadline = 0;
    if (!scheduler->paused && !scheduler->moving && choose(scheduler, &next, &deadline))
        read_one(scheduler, next);
    else if (deadline)
        g_cond_wait_until(&scheduler->changed, &scheduler->lock, deadline);
    else
        g_cond_wait(&scheduler->changed, &scheduler->lock);
}

static gpointer move_tape(gpointer data)
{
    Scheduler *scheduler = data;
    HOLD_LOCK(&scheduler->lock);
    while (!scheduler->stopping)
        move_or_wait(scheduler);
    return NULL;
}

/* A reader that advances through what was read ahead earns as much read-ahead again. */
static void renew_read_ahead(Scheduler *scheduler, Position position, const CachedRun *run)
{
    if (!scheduler->streamed || position <= scheduler->last_wanted ||
        position < scheduler->stream_from || position >= scheduler->head)
        return;
    note_wanted(scheduler, position);
    scheduler->credit =
        MIN(read_ahead(scheduler), scheduler->credit + run->bytes.length - run->offset);
    g_cond_broadcast(&scheduler->changed);
}

void scheduler_fetch(Scheduler *scheduler, Position position, CachedRun *run, Item *item)
{
    if (cached_run_take(run, position, item))
        return;
    HOLD_LOCK(&scheduler->lock);
    if (block_cache_load(scheduler->cache, position, run)) {
        renew_read_ahead(scheduler, position, run);
        cached_run_take(run, position, item);
        return;
    }
    if (!scheduler->thread)
        scheduler->thread = thread_start("drive", move_tape, scheduler);
    Waiter waiter = {.position = position, .run = run, .item = item};
    g_ptr_array_add(scheduler->waiters, &waiter);
    g_cond_broadcast(&scheduler->changed);
    while (!waiter.served) {
        if (scheduler->thread)
            g_cond_wait(&scheduler->changed, &scheduler->lock);
        else /* the readers have to move the tape themselves */
            move_or_wait(scheduler);
    }
}

void scheduler_pause(Scheduler *scheduler)
{
    HOLD_LOCK(&scheduler->lock);
    scheduler->paused = TRUE;
    while (scheduler->moving)
        g_cond_wait(&scheduler->changed, &scheduler->lock);
}

void scheduler_resume(Scheduler *scheduler, Position head)
{
    HOLD_LOCK(&scheduler->lock);
    scheduler->paused = FALSE;
    scheduler->head = head;
    scheduler->streamed = scheduler->credit = 0;
    g_cond_broadcast(&scheduler->changed);
}

CacheState scheduler_cache_state(Scheduler *scheduler)
{
    HOLD_LOCK(&scheduler->lock);
    return (CacheState){block_cache_free_space(scheduler->cache),
                        block_cache_is_lasting(scheduler->cache) &&
                            block_cache_next_missing(scheduler->cache, 0) >= scheduler->limit};
}

void scheduler_note_read(Scheduler *scheduler, Position position, const Item *item)
{
    HOLD_LOCK(&scheduler->lock);
    if (!item_sums_learn(scheduler->sums, position, item))
        block_cache_forget_from(scheduler->cache, position);
    /* A full cache keeps the start of the tape, which is what a copy of it will ask for first. */
    if (!block_cache_is_lasting(scheduler->cache) ||
        block_cache_free_space(scheduler->cache) >= item->length + ITEM_COST)
        block_cache_add(scheduler->cache, position, item);
    if (item_is_data(item))
        scheduler->limit = MAX(scheduler->limit, position + 1);
}

void scheduler_forget_from(Scheduler *scheduler, Position position)
{
    HOLD_LOCK(&scheduler->lock);
    block_cache_forget_from(scheduler->cache, position);
    item_sums_forget_from(scheduler->sums, position);
    scheduler->limit = G_MAXUINT64;
}

void scheduler_note_written(Scheduler *scheduler, Position position, const Item *item)
{
    HOLD_LOCK(&scheduler->lock);
    item_sums_learn(scheduler->sums, position, item);
}

ItemSums *scheduler_sums(const Scheduler *scheduler)
{
    return scheduler->sums;
}

void scheduler_note_recalled(Scheduler *scheduler, Position end)
{
    HOLD_LOCK(&scheduler->lock);
    scheduler->limit = MAX(scheduler->limit, end);
    scheduler->is_recalled = TRUE;
}
