/*
 * Finds the way back in an image whose lengths nothing vouches for, such as TPC. One wrong length
 * there turns all that follows into nonsense, and the container cannot tell. The labels can: this
 * searches the file's bytes for the one that has to come next.
 */
#pragma once

#include "scan/scanner.h"

/* The frame of the present file's EOF1 or EOV1, or of a later file's HDR1, from `from` on; or 0. */
Position resync_find_trailer(Scanner *scanner, Position from);

/* Where a header should be, goes to a later file's HDR1, if broken framing hides one. */
gboolean resync_to_header(Scanner *scanner);
