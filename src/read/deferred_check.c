#include "read/deferred_check.h"

#include "base/thread.h"
#include "read/check.h"
#include "read/recheck.h"
#include "read/slice.h"

enum {
    /* A file up to this size is checked whole before its first byte is given out. */
    CHECKED_FIRST = 4 * 1024 * 1024,
    /* So is a file in an image that is read this far beyond what has been checked. */
    FAR_AHEAD = 32 * 1024 * 1024,
};

typedef struct {
    DataCheck *check;
    Position position;    /* of the first block that it has not seen */
    guint64 bytes_summed; /* for recheck.c */

    /* Under the volume's lock: */
    GCond turn_ended;
    GList *waiting;        /* the offsets that readers wait with */
    gboolean taken;        /* a reader is having its turn */
    guint64 checked_bytes; /* the bytes that had been checked when the last turn ended */
} DeferredCheck;

void deferred_check_free(gpointer data)
{
    DeferredCheck *deferred = data;
    check_free(deferred->check);
    g_free(deferred);
}

static DeferredCheck *start(const Volume *volume, Entry *entry)
{
    ViewPlan plan = {.shown = {entry->decoding, entry->info.size},
                     .verifies = entry->has_checksum != 0,
                     .shown_is_original = TRUE};
    DeferredCheck *deferred = g_new0(DeferredCheck, 1);
    deferred->check = check_new(volume_index_spacing(volume), NULL);
    deferred->position = entry->section.data;
    entry->index = index_new(volume_index_spacing(volume));
    check_start(deferred->check, entry, &plan);
    return deferred;
}

static gint compare_offsets(gconstpointer a, gconstpointer b)
{
    guint64 left = *(const guint64 *)a, right = *(const guint64 *)b;
    return (left > right) - (left < right);
}

/* With the lock held, when a reader leaves. */
static void pass_on(Volume *volume, Entry *entry, DeferredCheck *deferred)
{
    if (deferred->waiting)
        g_cond_broadcast(&deferred->turn_ended);
    else if (!deferred->taken && g_atomic_int_get(&entry->checked))
        g_hash_table_remove(volume->deferred_checks, entry);
}

/*
 * Waits for the turn to advance the check, which goes to the earliest `offset`. NULL if there is
 * no need, because the check has passed `end` or is complete.
 */
static DeferredCheck *begin_turn(Volume *volume, Entry *entry, guint64 offset, guint64 end)
{
    HOLD_LOCK(&volume->lock);
    if (g_atomic_int_get(&entry->checked))
        return NULL;
    DeferredCheck *deferred = g_hash_table_lookup(volume->deferred_checks, entry);
    if (!deferred)
        g_hash_table_insert(volume->deferred_checks, entry, deferred = start(volume, entry));
    deferred->waiting = g_list_insert_sorted(deferred->waiting, &offset, compare_offsets);
    gboolean needed;
    while ((needed = !g_atomic_int_get(&entry->checked) && deferred->checked_bytes < end) &&
           (deferred->taken || deferred->waiting->data != &offset))
        g_cond_wait(&deferred->turn_ended, &volume->lock);
    deferred->waiting = g_list_remove(deferred->waiting, &offset);
    deferred->taken |= needed;
    if (!needed)
        pass_on(volume, entry, deferred);
    return needed ? deferred : NULL;
}

static void end_turn(Volume *volume, Entry *entry, DeferredCheck *deferred)
{
    check_lend_sink(deferred->check, NULL);
    HOLD_LOCK(&volume->lock);
    deferred->checked_bytes = check_decoded_bytes(deferred->check);
    deferred->taken = FALSE;
    pass_on(volume, entry, deferred);
}

/* Checks as far as `end`, or completes the check if the data ends or fails before that. */
static gboolean advance(Volume *volume, Entry *entry, DeferredCheck *deferred, Reader *reader,
                        guint64 end, GError **error)
{
    DataCheck *check = deferred->check;
    gsize wanted = (gsize)(MIN(end, entry->info.size) - MIN(end, check_decoded_bytes(check)));
    Medium *medium =
        reader_seek(volume, reader, entry->section.reel, deferred->position, wanted + wanted / 8);
    Item item = {.kind = ITEM_BLOCK};
    while (item_is_data(&item) && check_decoded_bytes(check) < end && !check_has_stopped(check)) {
        medium_read(medium, &item);
        if (item_is_data(&item)) {
            recheck_note_block(entry, &deferred->bytes_summed, &item);
            check_item(check, deferred->position, &item);
            deferred->position = medium->position;
        }
    }
    /* The scan got past here, so this may be the drive's fault, and a later read may succeed. */
    if (item_is_last(&item))
        return volume_fail_at_block(volume, entry, check_block_count(check) + 1, item.fault, error);
    if (item.kind == ITEM_MARK)
        check_end_section(check, entry->section.block_count);
    if (item.kind == ITEM_MARK || check_has_stopped(check)) {
        check_finish(check);
        if (entry->damage) /* the size cannot grow now, but reading must meet the error */
            entry->good_bytes = MIN(entry->good_bytes, entry->info.size - 1);
        g_atomic_int_set(&entry->checked, TRUE);
    }
    return TRUE;
}

gboolean deferred_check_cover(Volume *volume, Entry *entry, Reader *reader, GError **error)
{
    guint64 offset = reader->range.start, end = reader->range.end;
    guint64 until =
        end >= entry->info.size || entry->info.size <= CHECKED_FIRST ? G_MAXUINT64 : end;
    DeferredCheck *deferred = begin_turn(volume, entry, offset, until);
    if (!deferred)
        return TRUE;
    if (!medium_is_slow(volume->last_reel) && offset > deferred->checked_bytes + FAR_AHEAD)
        until = G_MAXUINT64;
    /* The check gives the rest of the range as it goes, so that is decoded only once. */
    slice_decode(volume, entry, reader, MIN(end, deferred->checked_bytes), NULL);
    check_lend_sink(deferred->check, &reader->range.sink);
    gboolean advanced = advance(volume, entry, deferred, reader, until, error);
    end_turn(volume, entry, deferred);
    return advanced;
}

gboolean deferred_check_complete(Volume *volume, Entry *entry, GError **error)
{
    DeferredCheck *deferred = begin_turn(volume, entry, G_MAXUINT64, G_MAXUINT64);
    if (!deferred)
        return TRUE;
    Reader *reader = reader_borrow(volume);
    gboolean checked = advance(volume, entry, deferred, reader, G_MAXUINT64, error);
    end_turn(volume, entry, deferred);
    reader_return(volume, reader);
    return checked;
}
