/*
 * Scans one file section of a labeled volume: header labels, data and trailer labels. It leaves an
 * entry in the catalog, however little of the section is there.
 */
#pragma once

#include "scan/scanner.h"

/* Takes the section whose HDR1 is the present item. */
void scan_section(Scanner *scanner);
