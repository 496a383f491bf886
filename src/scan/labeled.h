/*
 * Scans the outline of a labeled volume: its own labels, one file section after another, and the
 * logical end; or a keeper's runs of data. section.c reads each section.
 */
#pragma once

#include "scan/scanner.h"

void scan_labeled_files(Scanner *scanner);
