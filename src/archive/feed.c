#include "archive/feed.h"

#include "base/thread.h"

enum {
    BATCH_BYTES = 256 * 1024,
    BATCH_BLOCKS = 4096,
    BATCHES = 4,
};

typedef struct {
    Buffer bytes;
    GArray *blocks;
} Batch;

struct Feed {
    void (*parse)(Feed *feed, void *context);
    void *context;
    guint batch_blocks;
    GThread *thread;
    Batch batches[BATCHES];

    GMutex lock;
    GCond changed;
    guint64 filled, drained; /* counts of batches; each side alone changes its own */
    gboolean ended;
    gboolean parser_left;

    /* The parser's place in the batch that it has. */
    gboolean has_batch;
    guint next_block;
    gsize next_byte;
};

Feed *feed_new(void (*parse)(Feed *feed, void *context), void *context, gboolean is_prompt)
{
    Feed *feed = g_new0(Feed, 1);
    feed->parse = parse;
    feed->context = context;
    feed->batch_blocks = is_prompt ? 1 : BATCH_BLOCKS;
    for (gsize i = 0; i < BATCHES; i++)
        feed->batches[i].blocks = g_array_new(FALSE, FALSE, sizeof(Block));
    return feed;
}

Buffer *feed_space(Feed *feed)
{
    return &feed->batches[feed->filled % BATCHES].bytes;
}

static gpointer run_parser(gpointer data)
{
    Feed *feed = data;
    feed->parse(feed, feed->context);
    HOLD_LOCK(&feed->lock);
    feed->parser_left = TRUE;
    g_cond_signal(&feed->changed);
    return NULL;
}

static void hand_over(Feed *feed, gboolean is_last)
{
    HOLD_LOCK(&feed->lock);
    buffer_reserve(feed_space(feed), 0);
    feed->filled++;
    feed->ended = is_last;
    g_cond_signal(&feed->changed);
    while (!is_last && !feed->parser_left && feed->filled - feed->drained >= BATCHES)
        g_cond_wait(&feed->changed, &feed->lock);
}

void feed_push(Feed *feed, const Block *block)
{
    Batch *batch = &feed->batches[feed->filled % BATCHES];
    g_array_append_vals(batch->blocks, block, 1);
    if (batch->bytes.length < BATCH_BYTES && batch->blocks->len < feed->batch_blocks)
        return;
    if (!feed->thread)
        feed->thread = thread_start("unpack", run_parser, feed);
    hand_over(feed, FALSE);
    batch = &feed->batches[feed->filled % BATCHES];
    batch->bytes.length = 0;
    g_array_set_size(batch->blocks, 0);
}

void feed_finish(Feed *feed)
{
    hand_over(feed, TRUE);
    if (feed->thread)
        g_thread_join(feed->thread);
    else
        run_parser(feed);
    for (gsize i = 0; i < BATCHES; i++) {
        buffer_clear(&feed->batches[i].bytes);
        g_array_unref(feed->batches[i].blocks);
    }
    g_free(feed);
}

static gboolean take_batch(Feed *feed)
{
    HOLD_LOCK(&feed->lock);
    feed->drained += feed->has_batch ? 1 : 0;
    g_cond_signal(&feed->changed);
    while (feed->drained == feed->filled && !feed->ended)
        g_cond_wait(&feed->changed, &feed->lock);
    feed->next_block = 0;
    feed->next_byte = 0;
    return feed->has_batch = feed->drained < feed->filled;
}

gboolean feed_next(Feed *feed, Block *block)
{
    while (!feed->has_batch ||
           feed->next_block == feed->batches[feed->drained % BATCHES].blocks->len) {
        if (!take_batch(feed))
            return FALSE;
    }
    const Batch *batch = &feed->batches[feed->drained % BATCHES];
    *block = g_array_index(batch->blocks, Block, feed->next_block++);
    block->data = batch->bytes.data + feed->next_byte;
    feed->next_byte += block->length;
    return TRUE;
}
