#include "base/error.h"

#include <errno.h>

G_DEFINE_QUARK(ltffs, ltffs_error)

gboolean fail(GError **error, ErrorCode code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_propagate_error(error, g_error_new_valist(LTFFS_ERROR, (gint)code, format, arguments));
    va_end(arguments);
    return FALSE;
}

gboolean fail_errno(GError **error, const char *format, ...)
{
    int cause = errno;
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *action = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    gboolean full = cause == ENOSPC || cause == EDQUOT || cause == EFBIG;
    fail(error, full ? ERROR_FULL : ERROR_IO, "%s: %s", action, g_strerror(cause));
    errno = cause;
    return FALSE;
}

gboolean error_is(const GError *error, ErrorCode code)
{
    return g_error_matches(error, LTFFS_ERROR, (gint)code);
}
