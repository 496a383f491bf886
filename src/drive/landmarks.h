/*
 * What is known of the start of each tape file in a drive: the drive's own address for it, and a
 * hash of its first blocks. The head reads those blocks again to prove where it is, and on what
 * tape.
 */
#pragma once

#include "drive/position.h"

typedef struct {
    guint64 first_hash; /* of the first block alone */
    guint64 hash;       /* of `blocks` blocks */
    gint64 address;     /* as MTIOCPOS gave it, or -1 */
    guint32 blocks;     /* 0 if none has passed the head */
} Landmark;

typedef GArray Landmarks;

/* The record of a tape file, made blank if there is none. It is valid until the next call. */
Landmark *landmarks_at(Landmarks *landmarks, guint64 file);

/* Takes note of a block that was read or written at `position`, if it is among its file's first. */
void landmarks_learn(Landmarks *landmarks, Position position, const guint8 *data, gsize length);

/* Forgets what a write at `position` erases. */
void landmarks_forget_from(Landmarks *landmarks, Position position);

/* The first tape file with known blocks, or the last such before `file`; -1 if there is none. */
gint64 landmarks_first(const Landmarks *landmarks);
gint64 landmarks_before(const Landmarks *landmarks, guint64 file);
