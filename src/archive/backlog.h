/*
 * Keeps a member's blocks until it is known how to decode them, for formats that say so only after
 * the data. A large member waits in a temporary file, not in memory.
 */
#pragma once

#include "archive/format.h"

typedef struct {
    Collector *collector;
    Buffer recent; /* each block behind its description */
    int fd;        /* holds what came before `recent`; -1 until needed */
    guint64 spilled;
    Buffer loaded;
} Backlog;

void backlog_init(Backlog *backlog, Collector *collector);
void backlog_clear(Backlog *backlog);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Backlog, backlog_clear)

/* These two stop the archive if the temporary file fails. */
void backlog_add(Backlog *backlog, const Block *block);

/* Gives the block at `*place`, which starts at 0, and moves that on. FALSE after the last. */
gboolean backlog_next(Backlog *backlog, guint64 *place, Block *block);

/* The place of the next block to be added. */
guint64 backlog_end(const Backlog *backlog);

void backlog_empty(Backlog *backlog);
