#include "scan/volume_open.h"

#include "known/known.h"
#include "read/deferred_check.h"
#include "scan/scan.h"
#include "scan/torn_end.h"
#include "tape/medium_open.h"

static gboolean open_reels(Volume *volume, GError **error)
{
    g_auto(GStrv) paths = volume_split_source(volume->source);
    guint count = g_strv_length(paths);
    if (count == 0)
        return fail(error, ERROR_USAGE, "the source has an empty name");
    if (count > VOLUME_MAX_REELS)
        return fail(error, ERROR_LIMIT, "a set may have at most %u volumes", VOLUME_MAX_REELS);
    for (guint i = 0; i < count; i++) {
        MediumOptions options = volume->options.medium;
        options.progress = volume->options.progress;
        if (i + 1 < count)
            options.access = MEDIUM_READ;
        Medium *medium = medium_open(paths[i], &options, error);
        if (!medium)
            return FALSE;
        g_ptr_array_add(volume->reels, medium);
        if (medium->is_drive && count > 1)
            return fail(error, ERROR_USAGE,
                        "%s: a set must be made of images; see 'ltffs copy' to make them",
                        paths[i]);
        volume->last_reel = medium;
        volume->capacity = medium->capacity;
    }
    return TRUE;
}

Volume *volume_open_unscanned(const char *source, const VolumeOptions *options, GError **error)
{
    g_autoptr(Volume) volume = g_new0(Volume, 1);
    const char *scratch_directory = options->medium.cache_directory;
    volume->source = g_strdup(source);
    volume->options = *options;
    volume->reels = g_ptr_array_new_with_free_func((GDestroyNotify)medium_free);
    catalog_init(&volume->catalog, options->unpack ? member_store_new(scratch_directory) : NULL);
    volume->idle_readers = g_ptr_array_new_with_free_func(reader_free);
    volume->label_store = SCRATCH_IN(scratch_directory);
    volume->expanded = SCRATCH_IN(scratch_directory);
    volume->expanded_at = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    volume->deferred_checks = g_hash_table_new_full(NULL, NULL, NULL, deferred_check_free);
    volume->verdicts = g_hash_table_new_full(NULL, NULL, NULL, g_free);
    return open_reels(volume, error) ? g_steal_pointer(&volume) : NULL;
}

Volume *volume_open(const char *source, const VolumeOptions *options, GError **error)
{
    return volume_open_for(source, options, NULL, error);
}

Volume *volume_open_for(const char *source, const VolumeOptions *options, Receiver *receiver,
                        GError **error)
{
    g_autoptr(Volume) volume = volume_open_unscanned(source, options, error);
    if (!volume || !scan_volume(volume, receiver, error))
        return NULL;
    volume->options.progress = NULL;
    /* A drive would have to move, so there this waits for a repair. */
    if (!medium_is_slow(volume->last_reel))
        torn_end_examine(volume);
    return g_steal_pointer(&volume);
}

static gboolean is_same_file(const Entry *known, const Entry *now)
{
    gboolean have_sums = known->checked && now->checked && !known->commit_id;
    return known->fingerprint == now->fingerprint && !known->damage == !now->damage &&
           (!have_sums || known->block_sum == now->block_sum);
}

void volume_look_into_change(Volume *volume)
{
    gboolean grown;
    guint64 state = medium_change(volume->last_reel, &grown);
    if (!state || grown)
        return;
    VolumeOptions options = volume->options;
    options.medium.access = MEDIUM_READ;
    g_autoptr(Volume) again = volume_open(volume->source, &options, NULL);
    gboolean same = again && again->catalog.entries->len == volume->catalog.entries->len &&
                    again->catalog.first_fingerprint == volume->catalog.first_fingerprint;
    for (guint i = 0; same && i < volume->catalog.entries->len; i++)
        same = is_same_file(volume->catalog.entries->pdata[i], again->catalog.entries->pdata[i]);
    if (same)
        medium_pass_over_change(volume->last_reel, state);
}

gboolean volume_close(Volume *volume, gboolean eject, GError **error)
{
    gboolean closed = TRUE;
    g_ptr_array_unref(volume->idle_readers);
    g_hash_table_unref(volume->deferred_checks);
    g_hash_table_unref(volume->verdicts);
    if (volume->reels->len)
        closed = medium_close(g_ptr_array_steal_index(volume->reels, volume->reels->len - 1), eject,
                              error);
    g_ptr_array_unref(volume->reels);
    catalog_clear(&volume->catalog);
    scratch_clear(&volume->label_store);
    scratch_clear(&volume->expanded);
    g_hash_table_unref(volume->expanded_at);
    known_free(volume->known);
    g_free(volume->source);
    g_free(volume);
    return closed;
}

void volume_free(Volume *volume)
{
    if (volume)
        volume_close(volume, FALSE, NULL);
}
