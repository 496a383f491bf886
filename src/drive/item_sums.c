#include "drive/item_sums.h"

#include "base/checksum.h"
#include "base/scratch.h"
#include "drive/position.h"

/* In place of a sum. */
enum {
    SUM_UNSEEN,
    SUM_OF_BAD,
    SUM_OF_MARK,
    SUM_LOST, /* the temporary file cannot be read */
};

/* Items of one tape file whose sums lie side by side in the store. */
typedef struct Stretch Stretch;
struct Stretch {
    Position first, end;
    guint64 offset;
    Stretch *older;
};

struct ItemSums {
    GPtrArray *by_file; /* each tape file's newest Stretch, or NULL */
    Scratch store;
};

static void stretches_free(gpointer newest)
{
    for (Stretch *stretch = newest, *older; stretch; stretch = older) {
        older = stretch->older;
        g_free(stretch);
    }
}

ItemSums *item_sums_new(const char *scratch_directory)
{
    ItemSums sums = {g_ptr_array_new_with_free_func(stretches_free), SCRATCH_IN(scratch_directory)};
    return g_memdup2(&sums, sizeof sums);
}

void item_sums_free(ItemSums *sums)
{
    g_ptr_array_unref(sums->by_file);
    scratch_clear(&sums->store);
    g_free(sums);
}

static Stretch **newest_at(ItemSums *sums, Position position)
{
    guint file = (guint)drive_file_of(position);
    g_ptr_array_set_size(sums->by_file, (gint)MAX(sums->by_file->len, file + 1));
    return (Stretch **)&sums->by_file->pdata[file];
}

static guint64 offset_of(const Stretch *stretch, Position position)
{
    return stretch->offset + (position - stretch->first) * sizeof(guint64);
}

static guint64 known_sum(ItemSums *sums, Position position)
{
    const Stretch *stretch = *newest_at(sums, position);
    guint64 sum = SUM_UNSEEN;
    while (stretch && (position < stretch->first || position >= stretch->end))
        stretch = stretch->older;
    return !stretch || scratch_read(&sums->store, &sum, sizeof sum, offset_of(stretch, position))
               ? sum
               : SUM_LOST;
}

static guint64 sum_of(const Item *item)
{
    return item->kind == ITEM_BLOCK ? MAX(checksum_chain(0, item->data, item->length), SUM_LOST + 1)
           : item->kind == ITEM_MARK ? SUM_OF_MARK
                                     : SUM_OF_BAD;
}

gboolean item_sums_learn(ItemSums *sums, Position position, const Item *item)
{
    guint64 sum = sum_of(item), known = known_sum(sums, position);
    if (item_is_last(item) || known == sum)
        return TRUE;
    Stretch **newest = newest_at(sums, position);
    Stretch next = {position, position, scratch_size(&sums->store), *newest};
    if (!*newest || (*newest)->end != position || offset_of(*newest, position) != next.offset)
        *newest = g_memdup2(&next, sizeof next);
    (*newest)->end++;
    scratch_add(&sums->store, &sum, sizeof sum); /* they are small enough to stay in memory */
    return known == SUM_UNSEEN;
}

void item_sums_confirm(ItemSums *sums, Position position, Item *item)
{
    guint64 known = known_sum(sums, position);
    if (known == SUM_UNSEEN)
        item_sums_learn(sums, position, item);
    else if (known == SUM_OF_BAD && item->kind == ITEM_BLOCK) /* later offsets count without it */
        *item = (Item){.kind = ITEM_BAD, .fault = "the drive cannot read the block"};
    else if (item->kind != ITEM_FAILED && (item->kind == ITEM_END || known != sum_of(item)))
        *item = (Item){.kind = ITEM_FAILED,
                       .fault = item->fault ? "the drive has read the block before, but cannot now"
                                            : "the block reads differently than it did before"};
}

void item_sums_forget_from(ItemSums *sums, Position position)
{
    for (Stretch *stretch = *newest_at(sums, position); stretch; stretch = stretch->older)
        stretch->end = MIN(stretch->end, position);
    g_ptr_array_set_size(sums->by_file, (gint)drive_file_of(position) + 1);
}
