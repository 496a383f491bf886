/*
 * The one forward pass that makes the catalog. It decides whether each reel is labeled, unlabeled
 * or a CUG archive, and hands it to the unit for that. Damage is noted in the catalog; only what
 * rules out any use of the tape is an error.
 */
#pragma once

#include "read/receiver.h"
#include "read/volume.h"

/* `receiver` may be NULL. After a failure the catalog has the files so far. */
gboolean scan_volume(Volume *volume, Receiver *receiver, GError **error);

/* Scans again from the append point, reading all data. The caller has claimed the last reel. */
void scan_tail(Volume *volume);
