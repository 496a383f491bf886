/* Tells from a file's first bytes whether it is compressed, or an archive that may hold images. */
#pragma once

#include "container/container.h"

typedef enum {
    WRAPPING_NONE,
    WRAPPING_ZIP,
    WRAPPING_TAR,
    /* The rest are compressions: */
    WRAPPING_GZIP,
    WRAPPING_BZIP2,
    WRAPPING_XZ,
    WRAPPING_ZSTD,
    WRAPPING_COMPRESS,
} Wrapping;

static inline gboolean wrapping_is_compression(Wrapping wrapping)
{
    return wrapping >= WRAPPING_GZIP;
}

Wrapping wrapping_of(int fd);
const char *wrapping_name(Wrapping wrapping);

/* The bytes that such a file starts with, as a string; NULL if there are none. */
const char *wrapping_magic(Wrapping wrapping);

/* How much the file, as it is, looks like an image. */
Score wrapping_score_as_image(int fd);
