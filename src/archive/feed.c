#include "archive/feed.h"

#include "base/scratch.h"
#include "base/thread.h"

enum {
    BATCH_BYTES = 256 * 1024,
    BATCH_BLOCKS = 4096,
    BATCHES = 4,
};

typedef struct {
    Buffer bytes;
    GArray *blocks;
    gboolean is_last;
} Batch;

struct Feed {
    gboolean (*pull)(void *context, Block *block); /* if this is set, only `context` is too */
    void (*parse)(Feed *feed, void *context);
    void *context;
    guint batch_blocks;
    GThread *thread;
    Scratch spool; /* with no thread: the full batches, which come before any in `full` */
    guint64 unspooled;
    gboolean spool_has_failed;
    Batch batches[BATCHES];
    GAsyncQueue *full, *empty;
    Batch *filling;  /* the scan's */
    Batch *draining; /* the parser's, and its place there */
    Batch *peeked;
    guint next_block;
    gsize next_byte;
};

Feed *feed_new(void (*parse)(Feed *feed, void *context), void *context, gboolean is_prompt,
               const char *scratch_directory)
{
    Feed *feed = g_new(Feed, 1);
    *feed = (Feed){NULL,
                   parse,
                   context,
                   is_prompt ? 1 : BATCH_BLOCKS,
                   .spool = SCRATCH_IN(scratch_directory),
                   .full = g_async_queue_new(),
                   .empty = g_async_queue_new(),
                   .filling = &feed->batches[0],
                   .draining = &feed->batches[1]};
    for (gsize i = 0; i < BATCHES; i++) {
        feed->batches[i].blocks = g_array_new(FALSE, FALSE, sizeof(Block));
        if (i > 1)
            g_async_queue_push(feed->empty, &feed->batches[i]);
    }
    return feed;
}

Feed *feed_new_pulling(gboolean (*pull)(void *context, Block *block), void *context)
{
    return g_memdup2(&(Feed){pull, .context = context}, sizeof(Feed));
}

Buffer *feed_space(Feed *feed)
{
    return &feed->filling->bytes;
}

static gpointer run_parser(gpointer data)
{
    Feed *feed = data;
    feed->parse(feed, feed->context);
    for (Block unwanted; feed_next(feed, &unwanted);)
        continue;
    return NULL;
}

static void hand_over(Feed *feed)
{
    buffer_reserve(feed_space(feed), 0);
    g_async_queue_push(feed->full, feed->filling);
}

static gboolean spool(Scratch *store, const Batch *batch)
{
    gsize sizes[] = {batch->blocks->len, batch->bytes.length};
    return scratch_add(store, sizes, sizeof sizes) &&
           scratch_add(store, batch->blocks->data, sizes[0] * sizeof(Block)) &&
           scratch_add(store, batch->bytes.data, sizes[1]);
}

static gboolean take_spooled(Feed *feed, void *data, gsize length)
{
    feed->unspooled += length;
    return scratch_read(&feed->spool, data, length, feed->unspooled - length);
}

static Batch *next_batch(Feed *feed)
{
    if (feed->unspooled == scratch_size(&feed->spool))
        return g_async_queue_pop(feed->full);
    Batch *batch = g_async_queue_pop(feed->empty);
    gsize sizes[2];
    batch->bytes.length = 0;
    if (!take_spooled(feed, sizes, sizeof sizes) ||
        !take_spooled(feed, g_array_set_size(batch->blocks, (guint)sizes[0])->data,
                      sizes[0] * sizeof(Block)) ||
        !take_spooled(feed, buffer_reserve(&batch->bytes, sizes[1]), sizes[1])) {
        g_array_set_size(batch->blocks, 0);
        feed->spool_has_failed = batch->is_last = TRUE;
    }
    return batch;
}

void feed_push(Feed *feed, const Block *block)
{
    Batch *batch = feed->filling;
    g_array_append_vals(batch->blocks, block, 1);
    if (batch->bytes.length < BATCH_BYTES && batch->blocks->len < feed->batch_blocks)
        return;
    if (!feed->thread && !scratch_size(&feed->spool))
        feed->thread = thread_start("unpack", run_parser, feed);
    if (feed->thread) {
        hand_over(feed);
        feed->filling = g_async_queue_pop(feed->empty);
    } else if (!feed->spool_has_failed) {
        feed->spool_has_failed = !spool(&feed->spool, batch);
    }
    feed->filling->bytes.length = 0;
    g_array_set_size(feed->filling->blocks, 0);
}

gboolean feed_finish(Feed *feed)
{
    if (feed->pull) {
        g_free(feed);
        return TRUE;
    }
    feed->filling->is_last = TRUE;
    hand_over(feed);
    if (feed->thread)
        g_thread_join(feed->thread);
    else if (!feed->spool_has_failed)
        run_parser(feed);
    gboolean is_whole = !feed->spool_has_failed;
    scratch_clear(&feed->spool);
    for (gsize i = 0; i < BATCHES; i++) {
        buffer_clear(&feed->batches[i].bytes);
        g_array_unref(feed->batches[i].blocks);
    }
    g_async_queue_unref(feed->full);
    g_async_queue_unref(feed->empty);
    g_free(feed);
    return is_whole;
}

gboolean feed_next(Feed *feed, Block *block)
{
    if (feed->pull)
        return feed->pull(feed->context, block);
    while (feed->next_block == feed->draining->blocks->len) {
        if (feed->draining->is_last)
            return FALSE;
        g_async_queue_push(feed->empty, feed->draining);
        feed->draining = feed->peeked ? g_steal_pointer(&feed->peeked) : next_batch(feed);
        feed->next_byte = feed->next_block = 0;
    }
    *block = g_array_index(feed->draining->blocks, Block, feed->next_block++);
    block->data = feed->draining->bytes.data + feed->next_byte;
    feed->next_byte += block->length;
    return TRUE;
}

gboolean feed_has_more(Feed *feed)
{
    if (feed->next_block < feed->draining->blocks->len || feed->draining->is_last)
        return feed->next_block < feed->draining->blocks->len;
    if (!feed->peeked)
        feed->peeked = next_batch(feed);
    return feed->peeked->blocks->len > 0;
}
