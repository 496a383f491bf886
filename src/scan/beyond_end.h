/*
 * Looks at what follows two tape marks on a labeled volume. That is mostly old data, but a header
 * that is lost leaves two marks too, and then the rest of the volume lies there.
 */
#pragma once

#include "scan/scanner.h"

typedef enum {
    BEYOND_DATA,
    BEYOND_FILES,       /* at least one whole labeled file */
    BEYOND_LOST_HEADER, /* the data and trailer of the file that should come next */
} Beyond;

/* From the first block after the marks, to which it comes back. */
Beyond scan_look_beyond_end(Scanner *scanner);

/* Whether the present item is this label, such as "HDR1", of the volume's next file. */
gboolean scan_is_at_next_file(const Scanner *scanner, const char *name);
