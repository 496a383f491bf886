/* One file section of a labeled volume: header, data and trailer. */
#pragma once

#include "volume/scanner.h"

/* Whether the present item is a label with this name. */
gboolean scan_is_at(const Scanner *scanner, const char *name);

/* Sets the volume's dialect from VOL1 and the scanner's header labels, of which there may be none.
 */
void scan_choose_dialect(Scanner *scanner);

/* Takes the section whose HDR1 is the present item. */
void scan_section(Scanner *scanner);

/* Settles a file that ended in EOV, if its next section turns out not to follow. */
void scan_abandon_continued(Scanner *scanner);
