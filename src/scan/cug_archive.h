/*
 * Scans the members of a CUG archive, in a file, on a diskette or in a tape's first file. Members
 * lie across blocks as they please, so this reads the blocks as one stream of bytes.
 */
#pragma once

#include "scan/scanner.h"

/* Whether the present item starts an archive. */
gboolean scan_finds_cug(const Scanner *scanner);

void scan_cug(Scanner *scanner);

/* Adds a member to a volume's fingerprint. `checksum` is that of its data. */
guint64 cug_fingerprint(guint64 previous, const char *name, guint64 checksum);
