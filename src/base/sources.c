#include "base/sources.h"

#include <string.h>
#include <sys/sysmacros.h>
#include <unistd.h>

enum {
    ST_MODE_BITS = 0xe0 /* in a tape device's minor number: nst0, st0 and st0a are all one drive */
};

Sources *sources_new(const char *const *paths)
{
    Sources *sources = g_array_new(FALSE, FALSE, sizeof(struct stat));
    for (struct stat status; *paths; paths++) {
        if ((strcmp(*paths, "-") == 0 ? fstat(STDIN_FILENO, &status) : stat(*paths, &status)) ==
                0 &&
            !S_ISFIFO(status.st_mode) && !S_ISSOCK(status.st_mode))
            g_array_append_val(sources, status);
    }
    return sources;
}

static gboolean is_same(const struct stat *a, const struct stat *b)
{
    if ((a->st_mode & S_IFMT) != (b->st_mode & S_IFMT))
        return FALSE;
    if (S_ISCHR(a->st_mode)) /* Linux gives tape drives the major number 9 */
        return major(a->st_rdev) == 9 && (a->st_rdev | ST_MODE_BITS) == (b->st_rdev | ST_MODE_BITS);
    return S_ISBLK(a->st_mode) ? a->st_rdev == b->st_rdev
                               : a->st_dev == b->st_dev && a->st_ino == b->st_ino;
}

gboolean sources_include(const Sources *sources, const struct stat *file)
{
    for (guint i = 0; sources && i < sources->len; i++) {
        if (is_same(&g_array_index(sources, struct stat, i), file))
            return TRUE;
    }
    return FALSE;
}
