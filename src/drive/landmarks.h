/*
 * What is known of the start of each tape file in a drive: the drive's own address for it, and a
 * hash of its first blocks. The head reads those blocks again to prove where it is, and on what
 * tape.
 */
#pragma once

#include "base/io.h"
#include "drive/position.h"

/* A saved catalog holds these as they are. */
typedef struct {
    guint64 first_hash; /* of the first block alone */
    guint64 hash;       /* of `blocks` blocks */
    gint64 address;     /* as MTIOCPOS gave it, or -1 */
    guint64 blocks;     /* 0 if none has passed the head */
} Landmark;

typedef struct Landmarks Landmarks;

/* `saved` has those of the first tape files, and may be empty. They are read only as needed. */
Landmarks *landmarks_new(Region saved);
void landmarks_free(Landmarks *landmarks);

/* The record of a tape file, which is blank if there is none. */
Landmark landmarks_get(const Landmarks *landmarks, guint64 file);

/* The same, to be changed. It is valid until the next call. */
Landmark *landmarks_at(Landmarks *landmarks, guint64 file);

/* Takes note of a block that was read or written at `position`, if it is among its file's first. */
void landmarks_learn(Landmarks *landmarks, Position position, const guint8 *data, gsize length);

/* Forgets what a write at `position` erases. */
void landmarks_forget_from(Landmarks *landmarks, Position position);

/* The first tape file with known blocks, or the last such before `file`; -1 if there is none. */
gint64 landmarks_first(const Landmarks *landmarks);
gint64 landmarks_before(const Landmarks *landmarks, guint64 file);
