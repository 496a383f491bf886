/* The table of archive formats. */
#pragma once

#include "archive/format.h"

/* The format of a tape file, or NULL. `last` is that of the file before. */
const ArchiveFormat *formats_recognize(Sample *sample, const ArchiveFormat *last);

/* The format of what a compressed tape file expands to, if it is one that is opened there. */
const ArchiveFormat *formats_recognize_expanded(const Buffer *start);

/* The same for a member, by its first bytes. */
const ArchiveFormat *formats_recognize_member(const Buffer *start);

/* What a hint calls those two. */
extern const ArchiveKind compressed_kind, nested_kind;

/* Each kind of archive in turn, and then NULL. */
const ArchiveKind *formats_kind_at(guint index);
