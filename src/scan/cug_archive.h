/* The members of a CUG archive, in a file, on a diskette or in a tape's first file. */
#pragma once

#include "scan/scanner.h"

/* Whether the present item starts an archive. */
gboolean scan_finds_cug(const Scanner *scanner);

void scan_cug(Scanner *scanner);

/* Adds a member to a volume's fingerprint. `checksum` is that of its data. */
guint64 cug_fingerprint(guint64 previous, const char *name, guint64 checksum);
