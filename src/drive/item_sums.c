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

#define LOST_COUNT G_MAXSIZE
#define SUMS_AT_ONCE 1024

/* Items of one tape file whose sums lie side by side in the store. */
typedef struct Stretch Stretch;
struct Stretch {
    Position first, end;
    guint64 offset;
    Stretch *older;
};

struct ItemSums {
    GHashTable *by_file; /* each tape file's newest Stretch */
    Scratch store;
    SavedSums saved; /* a Stretch overrides these */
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
    ItemSums sums = {g_hash_table_new_full(NULL, NULL, NULL, stretches_free),
                     .store = SCRATCH_IN(scratch_directory)};
    return g_memdup2(&sums, sizeof sums);
}

void item_sums_free(ItemSums *sums)
{
    g_hash_table_unref(sums->by_file);
    scratch_clear(&sums->store);
    g_free(sums);
}

void item_sums_adopt(ItemSums *sums, SavedSums saved)
{
    g_hash_table_remove_all(sums->by_file);
    sums->saved = saved;
}

static gpointer key_of(Position position)
{
    return GUINT_TO_POINTER((guint)drive_file_of(position));
}

static guint64 offset_of(const Stretch *stretch, Position position)
{
    return stretch->offset + (position - stretch->first) * sizeof(guint64);
}

static gsize read_saved(const SavedSums *saved, Position position, guint64 *out, gsize most)
{
    guint64 bounds[2];
    if (position >= saved->end)
        return 0;
    if (!region_read(&saved->starts, bounds, sizeof bounds,
                     drive_file_of(position) * sizeof *bounds))
        return LOST_COUNT;
    guint64 first = bounds[0] + drive_block_of(position);
    gsize count = (gsize)MIN(MIN(most, saved->end - position), bounds[1] - MIN(bounds[1], first));
    return !out || !count ||
                   region_read(&saved->sums, out, count * sizeof *out, first * sizeof *out)
               ? count
               : LOST_COUNT;
}

/* Gives sums from `position` on, or with no `out` only their count. 0 if that one is unseen. */
static gsize read_sums(ItemSums *sums, Position position, guint64 *out, gsize most)
{
    const Stretch *stretch = g_hash_table_lookup(sums->by_file, key_of(position));
    for (; stretch && (position < stretch->first || position >= stretch->end);
         stretch = stretch->older) {
        if (position < stretch->first)
            most = (gsize)MIN(most, stretch->first - position);
    }
    if (!stretch)
        return read_saved(&sums->saved, position, out, most);
    gsize count = (gsize)MIN(most, stretch->end - position);
    return !out || scratch_read(&sums->store, out, count * sizeof *out,
                                offset_of(stretch, position))
               ? count
               : LOST_COUNT;
}

static guint64 known_sum(ItemSums *sums, Position position)
{
    guint64 sum = SUM_UNSEEN;
    return read_sums(sums, position, &sum, 1) == LOST_COUNT ? SUM_LOST : sum;
}

guint64 item_sums_count(ItemSums *sums, guint64 file)
{
    Position position = drive_file_start(file);
    for (gsize count; (count = read_sums(sums, position, NULL, G_MAXINT)) && count != LOST_COUNT;)
        position += count;
    return drive_block_of(position);
}

gboolean item_sums_give(ItemSums *sums, Position from, guint64 count, PieceConsumer consume,
                        void *context)
{
    guint64 some[SUMS_AT_ONCE];
    for (gsize got; count; count -= got, from += got) {
        got = read_sums(sums, from, some, (gsize)MIN(count, SUMS_AT_ONCE));
        if (!got || got == LOST_COUNT)
            return FALSE;
        for (gsize i = 0; i < got; i++) {
            if (some[i] == SUM_OF_BAD)
                return FALSE;
        }
        if (!consume((const guint8 *)some, got * sizeof *some, context, NULL))
            return FALSE;
    }
    return TRUE;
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
    Stretch *newest = g_hash_table_lookup(sums->by_file, key_of(position));
    Stretch next = {position, position, scratch_size(&sums->store), newest};
    if (!newest || newest->end != position || offset_of(newest, position) != next.offset) {
        g_hash_table_steal(sums->by_file, key_of(position));
        g_hash_table_insert(sums->by_file, key_of(position),
                            newest = g_memdup2(&next, sizeof next));
    }
    newest->end++;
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
                                : position < sums->saved.end
                                    ? medium_not_as_saved
                                    : "the block reads differently than it did before"};
}

static gboolean cut_stretches(gpointer file, gpointer newest, gpointer end)
{
    Position position = *(const Position *)end;
    for (Stretch *stretch = newest; stretch; stretch = stretch->older)
        stretch->end = MIN(stretch->end, position);
    return GPOINTER_TO_UINT(file) > drive_file_of(position);
}

void item_sums_forget_from(ItemSums *sums, Position position)
{
    g_hash_table_foreach_remove(sums->by_file, cut_stretches, &position);
    sums->saved.end = MIN(sums->saved.end, position);
}
