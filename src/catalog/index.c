#include "catalog/index.h"

#include "base/thread.h"

enum {
    MOST_POINTS = 256 * 1024,
};

/* One for all indexes, which are many, and seldom grow while they are in use. */
static GMutex lock;

struct Index {
    GArray *points;
    guint64 spacing;
    guint64 next_offset;
};

Index *index_new(guint32 spacing)
{
    Index *index = g_new0(Index, 1);
    index->points = g_array_new(FALSE, FALSE, sizeof(Checkpoint));
    index->next_offset = index->spacing = spacing;
    return index;
}

void index_free(Index *index)
{
    if (!index)
        return;
    g_array_unref(index->points);
    g_free(index);
}

static void thin_out(Index *index)
{
    GArray *points = index->points;
    for (guint i = 0; i < points->len / 2; i++)
        g_array_index(points, Checkpoint, i) = g_array_index(points, Checkpoint, 2 * i + 1);
    g_array_set_size(points, points->len / 2);
    index->spacing *= 2;
}

void index_offer(Index **index_pointer, guint32 spacing, const Checkpoint *point)
{
    Index *index = *index_pointer;
    if (point->offset < (index ? index->next_offset : spacing))
        return;
    if (!index)
        index = *index_pointer = index_new(spacing);
    HOLD_LOCK(&lock);
    if (index->points->len == MOST_POINTS)
        thin_out(index);
    g_array_append_vals(index->points, point, 1);
    index->next_offset = point->offset + index->spacing;
}

void index_find(Index *index, guint64 offset, Checkpoint *point)
{
    if (!index)
        return;
    HOLD_LOCK(&lock);
    guint low = 0, high = index->points->len;
    while (low < high) {
        guint middle = low + (high - low) / 2;
        if (g_array_index(index->points, Checkpoint, middle).offset <= offset)
            low = middle + 1;
        else
            high = middle;
    }
    if (low)
        *point = g_array_index(index->points, Checkpoint, low - 1);
}

const Checkpoint *index_points(const Index *index, guint *count)
{
    *count = index ? index->points->len : 0;
    return index ? (const Checkpoint *)index->points->data : NULL;
}
