/*
 * Recognizes and collects labels at the scanner's position, for the units that scan a labeled
 * volume. Labels are known by where they stand, so these are asked only where a label may be.
 */
#pragma once

#include "scan/scanner.h"

/* Whether the present item is a label whose name starts so. */
gboolean scan_is_at(const Scanner *scanner, const char *name);

/* Whether it is an HDR1, or an EOF1 or EOV1, even with one character of its name spoiled. */
gboolean scan_is_at_header(const Scanner *scanner);
gboolean scan_is_at_trailer(const Scanner *scanner);

/* Moves past blocks that are too short to be anything but noise, if `follows` holds after them. */
void scan_skip_noise(Scanner *scanner, gboolean (*follows)(const Scanner *scanner));

/*
 * Takes labels up to a mark, adding them to `*hash` unless that is NULL. Returns the fault of a
 * block among them, or NULL.
 */
const char *scan_take_labels(Scanner *scanner, LabelGroup *group, guint64 *hash);
