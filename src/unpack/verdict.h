/* Settles which members can be trusted, once a tape file's parser has ended. */
#pragma once

#include "archive/collector.h"

/* The tape file has had `blocks`, of which `faults` were bad, and `check` has seen them all. */
void verdict_weigh_labels(Collector *collector, const DataCheck *check, guint64 blocks,
                          guint64 faults);

/* The names of one file have one set of bytes, so they share its damage too. */
void verdict_share_damage(const Collector *collector);
