#include "drive/landmarks.h"

#include "base/checksum.h"

enum {
    /* Enough for the labels that tell one file from another of the same name. */
    LANDMARK_BLOCKS = 8
};

Landmark *landmarks_at(Landmarks *landmarks, guint64 file)
{
    while (landmarks->len <= file)
        g_array_append_vals(landmarks, &(Landmark){.address = -1}, 1);
    return &g_array_index(landmarks, Landmark, file);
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
    g_array_set_size(landmarks, (guint)drive_file_of(position) + 1);
}

gint64 landmarks_first(const Landmarks *landmarks)
{
    for (guint file = 0; file < landmarks->len; file++) {
        if (g_array_index(landmarks, Landmark, file).blocks)
            return file;
    }
    return -1;
}

gint64 landmarks_before(const Landmarks *landmarks, guint64 file)
{
    for (file = MIN(file, landmarks->len); file-- > 0;) {
        if (g_array_index(landmarks, Landmark, file).blocks)
            return (gint64)file;
    }
    return -1;
}
