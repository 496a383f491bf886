/* The shell patterns by which `ltffs list` and `ltffs extract` choose files. */
#pragma once

#include "tree/tree.h"

/* What has become of one pattern. It starts as zeros. */
typedef struct {
    gboolean has_matched;
    char near[256]; /* the start of a path that it would match in another case */
} PatternUse;

/* Whether a pattern matches the path or a directory above it. `used` may be NULL. */
gboolean patterns_select(const char *const *patterns, const char *path, PatternUse *used);

/* Whether the pattern spells out this path, with no wildcard. */
gboolean patterns_names_only(const char *pattern, const char *path);

/* Reports each pattern that has matched nothing, and returns how many there are. */
guint patterns_report_unused(const char *const *patterns, const PatternUse *used);

/*
 * Whether a file that the scan has just come to may match, under any name that it could end up
 * with. `archive` is the directory that its path starts from, or NULL.
 */
gboolean patterns_may_select(const char *const *patterns, const Entry *entry, const Link *archive);
