/*
 * Expands gzip and bzip2 files. Such a file is a series of parts, each with its own checksum.
 * gzread() and libarchive take a part whose start is spoiled for the end of the file, and
 * libarchive does not test gzip's checksum, so this goes through the parts itself.
 */
#pragma once

#include "image/spool.h"
#include "image/wrapping.h"

/*
 * Returns as spool_fill() does. Bad data is no error: it sets `*fault`, and the file has what came
 * before it. With the salvage option the file has the later parts too.
 */
int parts_expand(SpoolBudget *budget, int fd, Wrapping wrapping, const char **fault,
                 GError **error);
