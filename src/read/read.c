#include "read/read.h"

#include "read/deferred_check.h"
#include "read/recheck.h"
#include "read/slice.h"

enum {
    MOST_TRIES = 5
};

gboolean volume_check_entry(Volume *volume, Entry *entry, GError **error)
{
    if (g_atomic_int_get(&entry->checked))
        return TRUE;
    Reader *reader = reader_borrow(volume);
    reader_aim(reader, 0, 0);
    gboolean checked = deferred_check_cover(volume, entry, reader, G_MAXUINT64, error);
    reader_return(volume, reader);
    return checked;
}

gboolean volume_read_will_fail(const Entry *entry)
{
    return g_atomic_int_get(&entry->checked) && entry->damage && !entry->decoding.salvage;
}

static gboolean read_slice(Volume *volume, Entry *entry, guint64 offset, gsize size, Slice *slice,
                           GError **error)
{
    guint64 end = MAX(offset, MIN(offset + size, entry->info.size));
    reader_aim(slice->reader, entry->skip + offset, entry->skip + end);
    if (!g_atomic_int_get(&entry->checked) &&
        !deferred_check_cover(volume, entry, slice->reader, end, error))
        return FALSE;
    if (volume_read_will_fail(entry)) {
        if (offset >= entry->good_bytes) {
            g_autofree char *message = volume_damage_message(volume, entry, entry->damage);
            return fail(error, ERROR_DAMAGED, "%s", message);
        }
        slice->before_damage = offset + size > entry->good_bytes;
        end = MIN(end, entry->good_bytes);
    }
    slice->data = slice->reader->range.data;
    slice->length = (gsize)(end - offset);
    return slice_decode(volume, entry, slice->reader, entry->skip + end, error);
}

/* Looks for a change to the image after the read, since one may come in the middle of it. */
static gboolean read_unchanged(Volume *volume, Entry *entry, guint64 offset, gsize size,
                               Slice *slice, GError **error)
{
    guint64 state = 0;
    for (int tries = 0; tries < MOST_TRIES; tries++) {
        g_autoptr(GError) failure = NULL;
        *slice = (Slice){.reader = slice->reader};
        gboolean read = read_slice(volume, entry, offset, size, slice, &failure);
        guint64 now = recheck_state(volume, entry_tape_file(entry));
        if (now == state) {
            if (!read)
                g_propagate_error(error, g_steal_pointer(&failure));
            return read;
        }
        state = now;
        if (!volume_check_entry(volume, entry, error) ||
            !recheck_entry(volume, entry_tape_file(entry), state, error))
            return FALSE;
    }
    return fail(error, ERROR_CHANGED, "%s keeps changing while it is read", volume->source);
}

gboolean volume_read(Volume *volume, Entry *entry, guint64 offset, gsize size, Slice *slice,
                     GError **error)
{
    *slice = (Slice){.reader = reader_borrow(volume)};
    if (read_unchanged(volume, entry, offset, size, slice, error))
        return TRUE;
    volume_release(volume, slice);
    return FALSE;
}

void volume_release(Volume *volume, Slice *slice)
{
    reader_return(volume, slice->reader);
    *slice = (Slice){0};
}
