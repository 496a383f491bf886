#include "drive/landmarks.h"

#include "base/checksum.h"

enum {
    /* Enough for the labels that tell one file from another of the same name. */
    LANDMARK_BLOCKS = 8
};

struct Landmarks {
    Region saved;
    guint64 saved_count;
    GHashTable *changed; /* by tape file: copies of saved ones */
    GArray *later;       /* those after the saved ones */
};

static const Landmark blank = {.address = -1};

Landmarks *landmarks_new(Region saved)
{
    Landmarks landmarks = {saved, saved.length / sizeof(Landmark),
                           g_hash_table_new_full(NULL, NULL, NULL, g_free),
                           g_array_new(FALSE, FALSE, sizeof(Landmark))};
    return g_memdup2(&landmarks, sizeof landmarks);
}

void landmarks_free(Landmarks *landmarks)
{
    g_hash_table_unref(landmarks->changed);
    g_array_unref(landmarks->later);
    g_free(landmarks);
}

static guint64 count(const Landmarks *landmarks)
{
    return landmarks->saved_count + landmarks->later->len;
}

static Landmark *in_memory(const Landmarks *landmarks, guint64 file)
{
    return file < landmarks->saved_count
               ? g_hash_table_lookup(landmarks->changed, GUINT_TO_POINTER((guint)file))
               : &g_array_index(landmarks->later, Landmark, file - landmarks->saved_count);
}

Landmark landmarks_get(const Landmarks *landmarks, guint64 file)
{
    const Landmark *known = file < count(landmarks) ? in_memory(landmarks, file) : &blank;
    Landmark saved;
    if (known)
        return *known;
    return region_read(&landmarks->saved, &saved, sizeof saved, file * sizeof saved) ? saved
                                                                                     : blank;
}

Landmark *landmarks_at(Landmarks *landmarks, guint64 file)
{
    while (count(landmarks) <= file)
        g_array_append_val(landmarks->later, blank);
    Landmark *landmark = in_memory(landmarks, file);
    if (!landmark) {
        landmark = g_new(Landmark, 1);
        *landmark = landmarks_get(landmarks, file);
        g_hash_table_insert(landmarks->changed, GUINT_TO_POINTER((guint)file), landmark);
    }
    return landmark;
}

void landmarks_learn(Landmarks *landmarks, Position position, const guint8 *data, gsize length)
{
    Landmark *landmark = landmarks_at(landmarks, drive_file_of(position));
    if (drive_block_of(position) != landmark->blocks || landmark->blocks == LANDMARK_BLOCKS)
        return;
    landmark->hash = checksum_chain(landmark->blocks ? landmark->hash : 0, data, length);
    if (landmark->blocks++ == 0)
        landmark->first_hash = landmark->hash;
}

void landmarks_forget_from(Landmarks *landmarks, Position position)
{
    Landmark *landmark = landmarks_at(landmarks, drive_file_of(position));
    if (landmark->blocks > drive_block_of(position)) {
        landmark->blocks = drive_block_of(position) ? 1 : 0;
        landmark->hash = landmark->first_hash;
    }
    guint64 kept = drive_file_of(position) + 1;
    landmarks->saved_count = MIN(landmarks->saved_count, kept);
    g_array_set_size(landmarks->later, (guint)(kept - landmarks->saved_count));
}

gint64 landmarks_first(const Landmarks *landmarks)
{
    for (guint file = 0; file < count(landmarks); file++) {
        if (landmarks_get(landmarks, file).blocks)
            return file;
    }
    return -1;
}

gint64 landmarks_before(const Landmarks *landmarks, guint64 file)
{
    for (file = MIN(file, count(landmarks)); file-- > 0;) {
        if (landmarks_get(landmarks, file).blocks)
            return (gint64)file;
    }
    return -1;
}
