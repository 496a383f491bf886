#include "drive/block_cache.h"

#include <errno.h>
#include <sys/mman.h>

#include "base/io.h"
#include "base/report.h"
#include "drive/position.h"

enum {
    MEMORY_RING = 24 * 1024 * 1024, /* the longest block, and read-ahead on both sides of it */
    EXTENT_TARGET = 64 * 1024,
};

/* Consecutive items, stored together so that memory does not grow with the number of blocks. */
typedef struct {
    Position first;
    Position end;
    guint64 offset;
    gsize length;
} Extent;

typedef struct {
    ItemKind kind;
    guint32 length;
    const char *fault;
} ItemHeader;

struct BlockCache {
    int fd;
    guint64 size;
    gboolean lasting; /* meant to keep data, not only to serve read-ahead */
    gboolean wrapped;
    guint64 write_at;
    GTree *by_position;
    GQueue by_age;
    Buffer scratch;
};

static gint compare_positions(gconstpointer a, gconstpointer b)
{
    Position left = *(const Position *)a, right = *(const Position *)b;
    return (left > right) - (left < right);
}

static void drop(BlockCache *cache, Extent *extent)
{
    g_tree_remove(cache->by_position, &extent->first);
    g_free(extent);
}

static void use_memory(BlockCache *cache)
{
    block_cache_forget_from(cache, 0);
    io_close(cache->fd);
    cache->fd = memfd_create("ltffs-ring", MFD_CLOEXEC);
    cache->size = MEMORY_RING;
    cache->lasting = FALSE;
    cache->write_at = 0;
}

BlockCache *block_cache_new(guint64 size, const char *directory, GError **error)
{
    BlockCache *cache = g_new0(BlockCache, 1);
    cache->by_position = g_tree_new(compare_positions);
    cache->size = size;
    cache->fd = size > MEMORY_RING ? io_open_scratch(directory) : -1;
    if (cache->fd < 0)
        use_memory(cache);
    cache->lasting = size > 0;
    if (cache->fd < 0) {
        fail_errno(error, "cannot make the cache");
        block_cache_free(cache);
        return NULL;
    }
    return cache;
}

void block_cache_free(BlockCache *cache)
{
    g_tree_unref(cache->by_position);
    g_queue_clear_full(&cache->by_age, g_free);
    buffer_clear(&cache->scratch);
    io_close(cache->fd);
    g_free(cache);
}

guint64 block_cache_free_space(const BlockCache *cache)
{
    return cache->lasting && !cache->wrapped ? cache->size - cache->write_at : 0;
}

gboolean block_cache_is_lasting(const BlockCache *cache)
{
    return cache->lasting;
}

static Extent *find(BlockCache *cache, Position position)
{
    GTreeNode *after = g_tree_upper_bound(cache->by_position, &position);
    GTreeNode *node = after ? g_tree_node_previous(after) : g_tree_node_last(cache->by_position);
    Extent *extent = node ? g_tree_node_value(node) : NULL;
    return extent && position < extent->end ? extent : NULL;
}

gboolean block_cache_has(BlockCache *cache, Position position)
{
    return find(cache, position) != NULL;
}

Position block_cache_next_missing(BlockCache *cache, Position position)
{
    for (const Extent *extent; (extent = find(cache, position));)
        position = extent->end;
    return position;
}

/* Drops the oldest extents while they start between the write offset and `end`. */
static void evict_until(BlockCache *cache, guint64 end)
{
    for (const Extent *oldest; (oldest = g_queue_peek_head(&cache->by_age));) {
        if (oldest->offset < cache->write_at || oldest->offset >= end)
            return;
        drop(cache, g_queue_pop_head(&cache->by_age));
    }
}

static gboolean store(BlockCache *cache, const Buffer *record)
{
    if (record->length > cache->size - cache->write_at) {
        evict_until(cache, cache->size);
        cache->write_at = 0;
        cache->wrapped = TRUE;
    }
    evict_until(cache, cache->write_at + record->length);
    return io_write_at(cache->fd, record->data, record->length, cache->write_at);
}

void block_cache_add(BlockCache *cache, Position position, const Item *item)
{
    if (item_is_last(item) || find(cache, position))
        return;
    Buffer *record = &cache->scratch;
    ItemHeader header = {item->kind, (guint32)item->length, item->fault};
    record->length = 0;
    buffer_append(record, &header, sizeof header);
    buffer_append(record, item->data, item->length);
    if (!store(cache, record)) {
        report("cannot write to the cache, so going on without it: %s", g_strerror(errno));
        use_memory(cache);
        if (!store(cache, record))
            return;
    }
    Extent *extent = g_queue_peek_tail(&cache->by_age);
    if (!extent || extent->end != position || extent->length >= EXTENT_TARGET ||
        extent->offset + extent->length != cache->write_at) {
        extent = g_new(Extent, 1);
        *extent = (Extent){.first = position, .offset = cache->write_at};
        g_tree_insert(cache->by_position, &extent->first, extent);
        g_queue_push_tail(&cache->by_age, extent);
    }
    extent->end = drive_position_after(position, item->kind);
    extent->length += record->length;
    cache->write_at += record->length;
}

void block_cache_forget_from(BlockCache *cache, Position position)
{
    Extent *straddling = find(cache, position);
    if (straddling && straddling->first < position) {
        CachedRun run = {0};
        if (block_cache_load(cache, position, &run)) {
            straddling->end = position;
            straddling->length = run.offset;
        }
        buffer_clear(&run.bytes);
    }
    for (GList *link = cache->by_age.head, *next; link; link = next) {
        Extent *extent = link->data;
        next = link->next;
        if (extent->end > position) {
            g_queue_delete_link(&cache->by_age, link);
            drop(cache, extent);
        }
    }
}

gboolean cached_run_take(CachedRun *run, Position position, Item *item)
{
    ItemHeader header;
    if (run->position != position || run->offset >= run->bytes.length)
        return FALSE;
    memcpy(&header, run->bytes.data + run->offset, sizeof header);
    *item = (Item){header.kind, run->bytes.data + run->offset + sizeof header, header.length,
                   header.fault};
    run->offset += sizeof header + header.length;
    run->position = drive_position_after(position, header.kind);
    return TRUE;
}

gboolean block_cache_load(BlockCache *cache, Position position, CachedRun *run)
{
    const Extent *extent = find(cache, position);
    run->bytes.length = run->offset = 0;
    if (!extent || io_read_at(cache->fd, buffer_reserve(&run->bytes, extent->length),
                              extent->length, extent->offset) != (gssize)extent->length)
        return FALSE;
    run->bytes.length = extent->length;
    run->position = extent->first;
    Item skipped;
    while (run->position < position && cached_run_take(run, run->position, &skipped))
        continue;
    return run->position == position;
}
