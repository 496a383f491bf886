/*
 * Checks that a file's labels agree with each other and with the files before it. A disagreement is
 * damage to the volume, but leaves the file readable: its data has checks of its own.
 */
#pragma once

#include "scan/scanner.h"

/* For the section that the scanner has just described, before it becomes the previous one. */
void scan_note_doubts(Scanner *scanner, const Entry *entry);
