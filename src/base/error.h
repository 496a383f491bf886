/*
 * The one GError domain of every layer. Commands choose an exit status by the code, and show the
 * message as it is, so a message names its cause in words that a user knows.
 */
#pragma once

#include <glib.h>

#define LTFFS_ERROR (ltffs_error_quark())

typedef enum {
    ERROR_USAGE,          /* a wrong option or argument */
    ERROR_IO,             /* the system or the medium failed */
    ERROR_NOT_TAPE,       /* the source is in no format that we know */
    ERROR_BLANK,          /* the source holds no block */
    ERROR_BUSY,           /* someone else holds it */
    ERROR_FULL,           /* no space on the tape or the disk */
    ERROR_DAMAGED,        /* what was read cannot be right */
    ERROR_CHANGED,        /* the medium is not the one scanned */
    ERROR_REFUSED,        /* possible, but it would harm or lose something */
    ERROR_LIMIT,          /* beyond a limit that ltffs(5) states */
    ERROR_CANCELLED,      /* interrupted by the user */
    ERROR_NO_READER,      /* standard output is a pipe that has been closed */
    ERROR_BETWEEN_BLOCKS, /* the drive will not start writing there */
} ErrorCode;

GQuark ltffs_error_quark(void);

/* In a function that takes `format` and "...": the text that they come to, newly allocated. */
#define FORMATTED(format)                                                                          \
    G_GNUC_EXTENSION({                                                                             \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        char *formatted = g_strdup_vprintf(format, arguments);                                     \
        va_end(arguments);                                                                         \
        formatted;                                                                                 \
    })

/* Sets `error` and returns FALSE. */
gboolean fail(GError **error, ErrorCode code, const char *format, ...) G_GNUC_PRINTF(3, 4);

/* As fail(), adding the text of errno, which it preserves. A full disk gives ERROR_FULL. */
gboolean fail_errno(GError **error, const char *format, ...) G_GNUC_PRINTF(2, 3);

gboolean error_is(const GError *error, ErrorCode code);
