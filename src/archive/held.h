/*
 * Keeps a member's blocks until it is known how to decode them, for formats that say so only after
 * the data. A large member waits in a temporary file, not in memory.
 */
#pragma once

#include "archive/format.h"

typedef struct {
    Unpacking *unpacking;
    Buffer recent; /* each block behind its description */
    int fd;        /* holds what came before `recent`; -1 until needed */
    guint64 spilled;
    Buffer loaded;
} Held;

void held_init(Held *held, Unpacking *unpacking);
void held_clear(Held *held);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Held, held_clear)

/* These two stop the archive if the temporary file fails. */
void held_add(Held *held, const Block *block);

/* Gives the block at `*place`, which starts at 0, and moves that on. FALSE after the last. */
gboolean held_next(Held *held, guint64 *place, Block *block);

/* The place of the next block to be added. */
guint64 held_end(const Held *held);

void held_empty(Held *held);
