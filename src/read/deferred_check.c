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
    DataCheck *check;      /* NULL once it is complete */
    Position position;     /* of the first block that it has not seen */
    guint64 bytes_summed;  /* for recheck.c */
    GMutex turn;           /* held by the reader that advances the check */
    guint64 checked_bytes; /* when the last turn ended; under the volume's lock too */
} DeferredCheck;

void deferred_check_free(gpointer data)
{
    DeferredCheck *deferred = data;
    g_clear_pointer(&deferred->check, check_free);
    g_free(deferred);
}

/* The entry's check, unless that is complete or has passed `end`. */
static DeferredCheck *find_unfinished(Volume *volume, Entry *entry, guint64 end)
{
    HOLD_LOCK(&volume->lock);
    if (g_atomic_int_get(&entry->checked))
        return NULL;
    DeferredCheck *deferred = g_hash_table_lookup(volume->deferred_checks, entry);
    if (deferred)
        return deferred->checked_bytes < end ? deferred : NULL;
    ViewPlan plan = {.shown = {entry->decoding, entry->info.size},
                     .verifies = entry->has_checksum != 0,
                     .shown_is_original = TRUE};
    g_hash_table_insert(volume->deferred_checks, entry, deferred = g_new0(DeferredCheck, 1));
    deferred->check = check_new(volume_index_spacing(volume), NULL);
    deferred->position = entry->section.data;
    entry->index = index_new(volume_index_spacing(volume));
    check_start(deferred->check, entry, &plan);
    return deferred;
}

/* A saved catalog may be another tape's, and has only the labels of data that was spaced over. */
static gboolean confirm_header(Volume *volume, const Entry *entry, Reader *reader, GError **error)
{
    const Section *section = &entry->section;
    Medium *medium = reader_seek(volume, reader, section->reel, section->start, 1);
    for (Item item; medium->position < section->data;) {
        medium_read(medium, &item);
        if (item.fault || item_is_last(&item))
            return volume_fail_at_block(volume, entry, 1, item.fault, error);
    }
    return TRUE;
}

/* Checks as far as `end`, or completes the check if the data ends or fails before that. */
static gboolean advance(Volume *volume, Entry *entry, DeferredCheck *deferred, Reader *reader,
                        guint64 end, GError **error)
{
    DataCheck *check = deferred->check;
    if (volume_is_recalled(volume) && deferred->position == entry->section.data &&
        !confirm_header(volume, entry, reader, error))
        return FALSE;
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
        return volume_fail_at_block(volume, entry, check->blocks + 1, item.fault, error);
    if (item.kind == ITEM_MARK)
        check_end_section(check, entry->section.block_count);
    if (item.kind == ITEM_MARK || check_has_stopped(check)) {
        check_finish(check);
        if (entry->damage) /* the size cannot grow now, but reading must meet the error */
            entry->good_bytes = MIN(entry->good_bytes, entry->info.size - 1);
        g_atomic_int_set(&entry->checked, TRUE);
        if (entry->damage && !item.fault)
            volume_doubt_catalog(volume);
    }
    return TRUE;
}

gboolean deferred_check_cover(Volume *volume, Entry *entry, Reader *reader, guint64 until,
                              GError **error)
{
    guint64 offset = reader->range.start, end = reader->range.end;
    if (until >= entry->info.size || entry->info.size <= CHECKED_FIRST)
        until = G_MAXUINT64;
    DeferredCheck *deferred = find_unfinished(volume, entry, until);
    g_autoptr(GMutexLocker) turn = deferred ? g_mutex_locker_new(&deferred->turn) : NULL;
    if (!turn || !find_unfinished(volume, entry, until))
        return TRUE;
    if (!medium_is_slow(volume->last_reel) && offset > deferred->checked_bytes + FAR_AHEAD)
        until = G_MAXUINT64;
    /* The check gives the rest of the range as it goes, so that is decoded only once. */
    slice_decode(volume, entry, reader, MIN(end, deferred->checked_bytes), NULL);
    Pipeline *pipeline = deferred->check->shown;
    pipeline->sink = &reader->range.sink;
    gboolean advanced = advance(volume, entry, deferred, reader, until, error);
    if (!pipeline->decoder.out.length) /* it may now rest for long */
        decoder_clear(&pipeline->decoder);
    HOLD_LOCK(&volume->lock);
    deferred->checked_bytes = check_decoded_bytes(deferred->check);
    if (g_atomic_int_get(&entry->checked))
        g_clear_pointer(&deferred->check, check_free);
    return advanced;
}
