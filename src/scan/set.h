/*
 * Where one reel of a volume set meets the next. A file may go on across the join, and a reel that
 * does not follow from the one before is refused, so that no file is made of two.
 */
#pragma once

#include "scan/scanner.h"

/* Unloads the drive, waits until it has the reel that comes next, and adds that to the volume. */
void scan_load_next_reel(Scanner *scanner);

/* Refuses a reel whose first file does not follow from the last one of the reel before. */
void scan_check_order(Scanner *scanner);

/* Settles a file that ended in EOV, if its next section turns out not to follow. */
void scan_abandon_continued(Scanner *scanner);

/* After the last reel: settles a file that should have gone on to another. */
void scan_end_of_set(Scanner *scanner);
