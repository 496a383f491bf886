/* Where one reel of a volume set meets the next. */
#pragma once

#include "scan/scanner.h"

/* Refuses a reel whose first file does not follow from the last one of the reel before. */
void scan_check_order(Scanner *scanner);

/* Settles a file that ended in EOV, if its next section turns out not to follow. */
void scan_abandon_continued(Scanner *scanner);

/* After the last reel: settles a file that should have gone on to another. */
void scan_end_of_set(Scanner *scanner);
