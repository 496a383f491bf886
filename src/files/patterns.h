/* The shell patterns by which `ltffs list` and `ltffs extract` choose files. */
#pragma once

#include "tree/tree.h"

/* Whether a pattern matches the path or a directory above it. Sets `used[i]` for each that does. */
gboolean patterns_select(const char *const *patterns, const char *path, gboolean *used);

/* Whether the pattern spells out this path, with no wildcard. */
gboolean patterns_names_only(const char *pattern, const char *path);

/* Reports each pattern that has matched nothing, and returns how many there are. */
guint patterns_report_unused(const char *const *patterns, const gboolean *used);

/*
 * Whether a file that the scan has just come to may match, under any name that it could end up
 * with. `archive` is the directory that its path starts from, or NULL.
 */
gboolean patterns_may_select(const char *const *patterns, const Entry *entry, const Link *archive);
