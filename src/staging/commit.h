/* Moving what is staged onto the tape. */
#pragma once

#include "files/browse.h"

/*
 * Records every staged file that is not open for writing, and reports what it did. Fails, naming
 * them, if any stay staged. With nothing staged it does not touch the medium.
 */
gboolean workspace_commit(Workspace *workspace, Progress *progress, GError **error);

/* Waits a moment for files that were just closed. Fails, naming one, if any is open for writing. */
gboolean workspace_check_idle(Workspace *workspace, GError **error);
