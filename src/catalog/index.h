/*
 * A sparse map from offsets in a file to the places on the tape where decoding can start. The check
 * of a file builds it, and a read at any offset starts from the nearest checkpoint. Its size is
 * bounded: for a huge file the checkpoints are spread further apart.
 */
#pragma once

#include "medium/medium.h"
#include "record/decode.h"

typedef struct {
    guint64 offset;
    Position position;
    DecodeState state;
    guint32 section;
    guint32 block; /* how many of the section come before */
} Checkpoint;

/* The bytes between two checkpoints, of which a random read decodes half for nothing. */
#define INDEX_DENSE (32 * 1024)
#define INDEX_SPARSE (256 * 1024)

/* One thread may add while others look up. */
typedef struct Index Index;

Index *index_new(guint32 spacing);
void index_free(Index *index);

/* Keeps `point` if it is far enough from the last, creating `*index` when first needed. */
void index_offer(Index **index, guint32 spacing, const Checkpoint *point);

/* Moves `*point` to the last checkpoint at or before `offset`, if there is one. */
void index_find(Index *index, guint64 offset, Checkpoint *point);

/* The checkpoints, in order. No thread may be adding any. It accepts NULL. */
const Checkpoint *index_points(const Index *index, guint *count);
