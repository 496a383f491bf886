#include "read/recheck.h"

#include "base/checksum.h"
#include "base/thread.h"
#include "read/label_hash.h"
#include "read/slice.h"

enum {
    PIECE = 1024 * 1024
};

typedef struct {
    guint64 state;
    gboolean is_same;
} Verdict;

void recheck_note_block(Entry *entry, guint64 *bytes_summed, const Item *item)
{
    if (entry->recheck == RECHECK_BLOCKS && *bytes_summed >= RECHECK_START_BYTES &&
        !entry->commit_id)
        entry->recheck = RECHECK_START;
    if (entry->recheck == RECHECK_BLOCKS)
        entry->block_sum = checksum_chain(entry->block_sum, item->data, item->length);
    *bytes_summed += item->length;
}

static guint64 state_of(Volume *volume, const Entry *entry, gboolean *only_grown)
{
    guint64 state = 0;
    *only_grown = TRUE;
    for (const Section *section = &entry->section; section; section = section->next) {
        gboolean grown;
        guint64 change = medium_change(volume->reels->pdata[section->reel], &grown);
        state = change ? checksum_chain(state, &change, sizeof change) | 1 : state;
        *only_grown &= grown || !change;
    }
    return state;
}

guint64 recheck_state(Volume *volume, const Entry *entry)
{
    gboolean unused;
    return state_of(volume, entry, &unused);
}

static gboolean has_same_contents(Volume *volume, const Entry *entry, Reader *reader)
{
    g_autoptr(Checksum) checksum = checksum_new();
    const Range *range = &reader->range;
    guint64 end = entry->skip + entry->info.size;
    for (guint64 offset = entry->skip; offset < end; offset += PIECE) {
        reader_aim(reader, offset, MIN(offset + PIECE, end));
        if (!slice_decode(volume, entry, reader, range->end, NULL))
            return FALSE;
        checksum_add(checksum, range->data, (gsize)(range->end - offset));
    }
    return checksum_value(checksum) == entry->checksum;
}

static gboolean has_same_blocks(Volume *volume, const Entry *entry, Reader *reader, guint64 most)
{
    guint64 sum = 0, bytes = 0;
    for (const Section *section = &entry->section; section; section = section->next) {
        Medium *medium = reader_seek(volume, reader, section->reel, section->data, PIECE);
        Item item;
        for (medium_read(medium, &item); item_is_data(&item) && bytes < most;
             medium_read(medium, &item)) {
            sum = checksum_chain(sum, item.data, item.length);
            bytes += item.length;
        }
    }
    return sum == entry->block_sum;
}

static gboolean has_same_trailer(Volume *volume, const Entry *entry, Reader *reader)
{
    const Section *last = entry_last_section(entry);
    Medium *medium = reader_seek(volume, reader, last->reel, last->trailer, 1);
    guint64 hash;
    return label_hash_read(medium, last->trailer, entry->trailer_blocks, &hash) &&
           hash == entry->trailer_hash;
}

static gboolean is_same(Volume *volume, const Entry *entry, Reader *reader)
{
    gboolean only_grown;
    state_of(volume, entry, &only_grown);
    switch ((Recheck)entry->recheck) {
    case RECHECK_CONTENTS:
        return !entry->damage && has_same_contents(volume, entry, reader);
    case RECHECK_BLOCKS:
        return has_same_blocks(volume, entry, reader, G_MAXUINT64);
    case RECHECK_START:
        return only_grown && has_same_blocks(volume, entry, reader, RECHECK_START_BYTES) &&
               has_same_trailer(volume, entry, reader);
    case RECHECK_IMPOSSIBLE:
        break;
    }
    return FALSE;
}

static Verdict last_verdict(Volume *volume, const Entry *entry)
{
    HOLD_LOCK(&volume->lock);
    const Verdict *verdict = g_hash_table_lookup(volume->verdicts, entry);
    return verdict ? *verdict : (Verdict){0};
}

gboolean recheck_entry(Volume *volume, const Entry *entry, guint64 state, GError **error)
{
    Verdict verdict = last_verdict(volume, entry);
    if (verdict.state != state) {
        Reader *reader = reader_borrow(volume);
        verdict = (Verdict){state, is_same(volume, entry, reader)};
        reader_return(volume, reader);
        HOLD_LOCK(&volume->lock);
        g_hash_table_insert(volume->verdicts, (gpointer)entry, g_memdup2(&verdict, sizeof verdict));
    }
    if (verdict.is_same)
        return TRUE;
    g_autofree char *message = volume_damage_message(
        volume, entry, "the image has changed since it was scanned; mount it again");
    return fail(error, ERROR_CHANGED, "%s", message);
}
