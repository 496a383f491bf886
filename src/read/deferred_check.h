/*
 * Checks a file that the scan spaced over, while it is being read; read.c calls this until the
 * entry is `checked`. The check has to see the blocks in order, so readers take turns to advance
 * it.
 */
#pragma once

#include "read/reader.h"

void deferred_check_free(gpointer data);

/* Checks the file at least up to the offset `until`. It may fill the reader's range on its way. */
gboolean deferred_check_cover(Volume *volume, Entry *entry, Reader *reader, guint64 until,
                              GError **error);
