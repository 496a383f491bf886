#include "base/error.h"

#include <errno.h>

G_DEFINE_QUARK(ltffs, ltffs_error)

gboolean fail(GError **error, ErrorCode code, const char *format, ...)
{
    g_autofree char *text = FORMATTED(format);
    g_set_error_literal(error, LTFFS_ERROR, (gint)code, text);
    return FALSE;
}

gboolean fail_errno(GError **error, const char *format, ...)
{
    int cause = errno;
    g_autofree char *action = FORMATTED(format);
    gboolean full = cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
    fail(error, full ? ERROR_FULL : ERROR_IO, "%s: %s", action, g_strerror(cause));
    errno = cause;
    return FALSE;
}

gboolean error_is(const GError *error, ErrorCode code)
{
    return g_error_matches(error, LTFFS_ERROR, (gint)code);
}
