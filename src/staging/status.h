/* Tells people what is staged, for `ltffs status` and at the end of a mount. */
#pragma once

#include "staging/filesystem.h"

/* Lines that say what the volume is and what is staged, not yet escaped. */
GPtrArray *filesystem_status(Filesystem *filesystem);

/* Reports that files stay staged, and where, if any do. */
void filesystem_report_kept(Filesystem *filesystem);
