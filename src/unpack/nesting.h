/*
 * Opens a member that is itself an archive. Its chunks wait in a temporary file until it has ended,
 * and then go to a parser of their own, in the same thread. The inner archive's members follow it
 * in the store, and count among those of every archive around them.
 */
#pragma once

#include "archive/collector.h"

/* Watches the collector's members, from now until collector_clear(). */
void nesting_watch(Collector *collector);
