/* Telling people what is staged. */
#pragma once

#include "files/browse.h"

/* Lines that say what the volume is and what is staged, not yet escaped. */
GPtrArray *workspace_status(Workspace *workspace);

/* Reports that files stay staged, and where, if any do. */
void workspace_report_kept(Workspace *workspace);
