/* One file section of a labeled volume: header, data and trailer. */
#pragma once

#include "scan/scanner.h"

/* Whether the present item is a label with this name. */
gboolean scan_is_at(const Scanner *scanner, const char *name);

/* Sets the volume's dialect from VOL1 and the scanner's header labels, if it has any. */
void scan_choose_dialect(Scanner *scanner);

/* Takes the section whose HDR1 is the present item. */
void scan_section(Scanner *scanner);
