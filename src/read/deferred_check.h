/*
 * Checks a file that the scan spaced over, while it is being read; read.c calls this until the
 * entry is `checked`. The check has to see the blocks in order, so readers take turns to advance
 * it.
 */
#pragma once

#include "read/reader.h"

void deferred_check_free(gpointer data);

/* Checks all that can be checked about the reader's range. It may fill that on its way. */
gboolean deferred_check_cover(Volume *volume, Entry *entry, Reader *reader, GError **error);

/* Checks the whole file, so that its `damage` is known. */
gboolean deferred_check_complete(Volume *volume, Entry *entry, GError **error);
