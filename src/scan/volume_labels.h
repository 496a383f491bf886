/*
 * Scans the start of a reel: VOL1, and all else before the first file's header. This is where a
 * reel is found to be labeled or not, so it allows for noise, stray marks and a VOL1 that is
 * missing.
 */
#pragma once

#include "scan/scanner.h"

/* Takes all up to the first HDR1. If the reel is unlabeled, returns FALSE and is at its start. */
gboolean scan_volume_labels(Scanner *scanner);

/* Sets the volume's dialect from VOL1 and the scanner's header labels, if it has any. */
void scan_choose_dialect(Scanner *scanner);

/* At a header. The first that is sound has the last word on whose tape it is. */
void scan_confirm_keeper(Scanner *scanner);
