/* Keeps a member's blocks until it is known how to decode them, as some formats say only later. */
#pragma once

#include "archive/format.h"

/* These two stop the archive if the temporary file fails. */
void backlog_add(Collector *collector, const Block *block);

/* Gives the block at `*place`, which starts at 0, and moves that on. FALSE after the last. */
gboolean backlog_next(Collector *collector, guint64 *place, Block *block);
