/*
 * Checks a file that the scan spaced over, while it is being read; read.c calls this until the
 * entry is `checked`. The check has to see the blocks in order, so readers take turns to advance
 * it.
 */
#pragma once

#include "read/slice.h"

DeferredChecks *deferred_checks_new(void);
void deferred_checks_free(DeferredChecks *checks);

/* Checks all that can be checked about the bytes before `end`. It may fill the slice on its way. */
gboolean deferred_check_cover(Volume *volume, Entry *entry, guint64 offset, guint64 end,
                              Slice *slice, GError **error);

/* Checks the whole file, so that its `damage` is known. */
gboolean deferred_check_complete(Volume *volume, Entry *entry, GError **error);
