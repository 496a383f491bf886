#include "drive/memory.h"

#include "base/checksum.h"

enum {
    /* Enough for the labels that tell one tape from another. */
    WITNESSES_AT_START = 4,
    WITNESSES_AT_END = 8,
};

/* The landmarks follow this, then the two parts of a SavedSums. */
typedef struct {
    guint64 has_addresses;
    guint64 last_addressed;
} Addresses;

gboolean memory_save(const Drive *drive, ItemSums *sums, Position end, PieceConsumer consume,
                     void *context)
{
    const Head *head = &drive->head;
    guint64 files = drive_file_of(end), before = 0;
    Addresses addresses = {head->addressing == ADDRESSES_TRUSTED, head->last_addressed};
    gboolean saved = consume((const guint8 *)&addresses, sizeof addresses, context, NULL);
    for (guint64 file = 0; saved && file <= files; file++) {
        Landmark landmark = landmarks_get(head->landmarks, file);
        if (file == files) /* appending will write there */
            landmark = (Landmark){.address = landmark.address};
        landmark.address = addresses.has_addresses ? landmark.address : -1;
        saved = consume((const guint8 *)&landmark, sizeof landmark, context, NULL);
    }
    for (guint64 file = 0; saved && file <= files; before += item_sums_count(sums, file++))
        saved = consume((const guint8 *)&before, sizeof before, context, NULL);
    for (guint64 file = 0; saved && file < files; file++)
        saved = item_sums_give(sums, drive_file_start(file), item_sums_count(sums, file), consume,
                               context);
    return saved;
}

typedef struct {
    Position from;
    guint64 count;
} Witnesses;

/* FALSE if there are none. */
static gboolean find_witnesses(ItemSums *sums, Position end, Witnesses sides[2])
{
    if (!drive_file_of(end) || drive_block_of(end))
        return FALSE;
    guint64 last_file = drive_file_of(end) - 1;
    guint64 first = item_sums_count(sums, 0), last = item_sums_count(sums, last_file);
    /* The first mark says nothing, and passing it would cost two commands. */
    sides[0] = (Witnesses){0, CLAMP(first, 2, WITNESSES_AT_START + 1) - 1};
    sides[1].count = MIN(last, WITNESSES_AT_END);
    sides[1].from = drive_file_start(last_file) + last - sides[1].count;
    return first && last;
}

static gboolean chain(const guint8 *data, gsize length, void *context, GError **error G_GNUC_UNUSED)
{
    guint64 *hash = context;
    for (gsize at = 0; at < length; at += sizeof *hash) /* however the pieces fall */
        *hash = checksum_chain(*hash, data + at, sizeof *hash);
    return TRUE;
}

guint64 memory_hash_witnesses(ItemSums *sums, Position end)
{
    Witnesses sides[2];
    guint64 hash = end;
    return find_witnesses(sums, end, sides) &&
                   item_sums_give(sums, sides[0].from, sides[0].count, chain, &hash) &&
                   item_sums_give(sums, sides[1].from, sides[1].count, chain, &hash)
               ? MAX(hash, 1)
               : 0;
}

static void adopt(Head *head, ItemSums *sums, Region saved, Position end)
{
    Addresses addresses = {0};
    Region first = region_take(&saved, sizeof addresses);
    guint64 count = drive_file_of(end) + 1;
    region_read(&first, &addresses, sizeof addresses, 0);
    landmarks_free(head->landmarks);
    head->landmarks = landmarks_new(region_take(&saved, count * sizeof(Landmark)));
    Region starts = region_take(&saved, count * sizeof(guint64));
    item_sums_adopt(sums, (SavedSums){starts, saved, end});
    if (head->addressing != ADDRESSES_USELESS)
        head->addressing = addresses.has_addresses ? ADDRESSES_TRUSTED : ADDRESSES_UNTRIED;
    head->last_addressed = addresses.last_addressed;
    /* The witnesses prove the addresses, so no landmark has to. */
    head->last_sure = drive_file_of(end);
    head->seek_failed = FALSE;
}

static gboolean reads_as_saved(Drive *drive, ItemSums *sums, Position from, Position until)
{
    Item item = {.kind = ITEM_BLOCK};
    for (Position next = from; next < until && !item.fault && !item_is_last(&item); from = next) {
        drive_read(drive, &next, &item);
        item_sums_confirm(sums, from, &item);
    }
    return !item.fault && !item_is_last(&item);
}

gboolean memory_recall(Drive *drive, ItemSums *sums, Region saved, Position end, guint *journeys)
{
    Witnesses sides[2];
    adopt(&drive->head, sums, saved, end);
    gboolean starts_so =
        find_witnesses(sums, end, sides) && reads_as_saved(drive, sums, 1, sides[0].count);
    *journeys += starts_so ? 1 : 0;
    if (starts_so && reads_as_saved(drive, sums, sides[1].from, sides[1].from + sides[1].count) &&
        drive->head.position == end)
        return TRUE;
    adopt(&drive->head, sums, (Region){0}, 0);
    drive->head.certainty = HEAD_LOST;
    return FALSE;
}
