#include "files/patterns.h"

#include <fnmatch.h>

#include "base/report.h"
#include "tree/build.h"

gboolean patterns_select(const char *const *patterns, const char *path, PatternUse *used)
{
    gboolean selected = !patterns || !*patterns;
    for (gsize i = 0; patterns && patterns[i]; i++) {
        g_autofree char *pattern = tree_clean_path(patterns[i]);
        gboolean matches = !*pattern || fnmatch(pattern, path, FNM_LEADING_DIR) == 0;
        selected |= matches;
        if (used && !(used[i].has_matched |= matches) && !*used[i].near &&
            fnmatch(pattern, path, FNM_LEADING_DIR | FNM_CASEFOLD) == 0)
            g_strlcpy(used[i].near, path, sizeof used[i].near);
    }
    return selected;
}

gboolean patterns_names_only(const char *pattern, const char *path)
{
    g_autofree char *clean = tree_clean_path(pattern);
    const char *at = clean;
    for (; *at && !strchr("*?[", *at); at++, path++) {
        at += at[0] == '\\' && at[1];
        if (*at != *path)
            return FALSE;
    }
    return !*at && !*path;
}

guint patterns_report_unused(const char *const *patterns, const PatternUse *used)
{
    guint count = 0;
    for (gsize i = 0; patterns && patterns[i]; i++) {
        if (used[i].has_matched)
            continue;
        report("nothing matches '%s'%s%s", patterns[i],
               *used[i].near ? "; but for upper and lower case, it would match " : "",
               used[i].near);
        count++;
    }
    return count;
}

gboolean patterns_may_select(const char *const *patterns, const Entry *entry, const Link *archive)
{
    g_autofree char *own = tree_path_of(entry);
    g_autofree char *path = archive ? tree_path(archive->node, own) : g_strdup(own);
    g_autofree char *displaced = g_strdup_printf("%s.~%u~", path, entry->number);
    guint32 version = entry->is_member ? entry_as_member(entry)->version : 0;
    g_autofree char *outranked = version ? g_strdup_printf("%s;%u", path, version - 1) : NULL;
    gboolean may =
        entry->has_aliases || (!entry->is_member && strlen(entry->path) >= ULTRIX_HEADER_PATH);
    for (gsize i = 0; patterns[i]; i++)
        may |= strchr(patterns[i], '~') != NULL; /* a directory above it may be displaced too */
    return may || patterns_select(patterns, path, NULL) ||
           patterns_select(patterns, displaced, NULL) ||
           (outranked && patterns_select(patterns, outranked, NULL));
}
