#include "read/expanded.h"

#include "base/thread.h"
#include "compress/expander.h"

enum {
    PIECE = 256 * 1024
};

static gboolean look_up(Volume *volume, const Archive *archive, guint64 *place)
{
    HOLD_LOCK(&volume->lock);
    const guint64 *found = g_hash_table_lookup(volume->expanded_at, archive);
    if (found)
        *place = *found;
    return found != NULL;
}

static gboolean expand(Volume *volume, const Archive *archive, StoredBytes fetch, void *context,
                       GError **error)
{
    g_auto(Expander) expander = {.compression = archive->compression};
    g_auto(Buffer) piece = {0};
    guint64 stored = 0;
    for (guint64 done = 0; done < archive->size; done += piece.length) {
        piece.length = 0;
        while (!expander_fill(&expander, &piece, (gsize)MIN(archive->size - done, PIECE))) {
            if (stored == archive->stored_size || expander.state > EXPANDER_IN_PART)
                return fail(error, ERROR_IO, "%s does not expand as it did at the scan",
                            archive->name);
            expander.in_length = (gsize)MIN(archive->stored_size - stored, PIECE);
            if (!(expander.in = fetch(context, stored, stored + expander.in_length, error)))
                return FALSE;
            stored += expander.in_length;
        }
        if (!scratch_add(&volume->expanded, piece.data, piece.length))
            return fail_errno(error,
                              "cannot expand %s into a temporary file, whose directory staging= "
                              "or TMPDIR can name",
                              archive->name);
    }
    return TRUE;
}

gboolean expanded_find(Volume *volume, const Archive *archive, StoredBytes fetch, void *context,
                       guint64 *place, GError **error)
{
    if (look_up(volume, archive, place))
        return TRUE;
    g_autoptr(GMutexLocker) turn = g_mutex_locker_new(&volume->expanding);
    if (!turn || look_up(volume, archive, place))
        return TRUE;
    *place = scratch_size(&volume->expanded);
    if (!expand(volume, archive, fetch, context, error)) {
        scratch_truncate(&volume->expanded, *place);
        return FALSE;
    }
    HOLD_LOCK(&volume->lock);
    g_hash_table_insert(volume->expanded_at, (gpointer)archive, g_memdup2(place, sizeof *place));
    return TRUE;
}
