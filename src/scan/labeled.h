/* The structure of a labeled volume: its own labels, file sections, and the logical end. */
#pragma once

#include "scan/scanner.h"

/* Takes VOL1 and all up to the first HDR1. If the reel is unlabeled, leaves it at its start. */
gboolean scan_volume_labels(Scanner *scanner);

void scan_labeled_files(Scanner *scanner);
