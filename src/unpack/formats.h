/* The table of archive formats. */
#pragma once

#include "archive/format.h"

/* The format of a tape file, or NULL. `last` is that of the file before. */
const ArchiveFormat *formats_recognize(Sample *sample, const ArchiveFormat *last);

/* Each kind of archive in turn, and then NULL. */
const ArchiveKind *formats_kind_at(guint index);
