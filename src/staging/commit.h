/*
 * Moves what is staged onto the tape, at an unmount or on request. A staged copy is removed only
 * after the tape has been flushed, so that whatever stops a commit loses nothing.
 */
#pragma once

#include "staging/filesystem.h"

/*
 * Records every staged file that is not open for writing, and reports what it did. Fails, naming
 * them, if any stay staged. With nothing staged it does not touch the medium.
 */
gboolean filesystem_commit(Filesystem *filesystem, Progress *progress, GError **error);

/* Makes all that is staged survive a power cut: the names alone, or the files' data too. */
gboolean filesystem_sync(Filesystem *filesystem, gboolean with_data, GError **error);

/* Waits a moment for files that were just closed. Fails, naming one, if any is open for writing. */
gboolean filesystem_check_idle(Filesystem *filesystem, GError **error);
