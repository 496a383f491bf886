/* The one forward pass that makes the catalog. */
#pragma once

#include "catalog/volume.h"

gboolean scan_volume(Volume *volume, GError **error);

/* Scans again from the append point, reading all data. The caller has claimed the last reel. */
void scan_tail(Volume *volume);
