#include "image/wrapping.h"

#include "base/io.h"
#include "base/tar.h"

static const struct {
    const char *name;
    const char *magic;
    const char *other_magic;
} kinds[] = {
    [WRAPPING_ZIP] = {"zip", "PK\3\4", NULL},
    [WRAPPING_TAR] = {"tar", NULL, NULL},
    [WRAPPING_GZIP] = {"gzip", "\x1f\x8b\x08", NULL},
    [WRAPPING_BZIP2] = {"bzip2", "BZh", NULL},
    [WRAPPING_XZ] = {"xz", "\xfd\x37zXZ", NULL},
    [WRAPPING_ZSTD] = {"zstd", "\x28\xb5\x2f\xfd", "\x50\x2a\x4d\x18" /* from pzstd */},
    [WRAPPING_COMPRESS] = {"compress", "\x1f\x9d", NULL},
};

const char *wrapping_name(Wrapping wrapping)
{
    return kinds[wrapping].name;
}

const char *wrapping_magic(Wrapping wrapping)
{
    return kinds[wrapping].magic;
}

Score wrapping_score_as_image(int fd)
{
    Frames frames = {.window.fd = fd};
    Score score;
    container_detect(&frames, &score, NULL);
    frames_clear(&frames);
    return score;
}

static gboolean starts_with(const guint8 *bytes, const char *magic)
{
    return magic && memcmp(bytes, magic, strlen(magic)) == 0;
}

Wrapping wrapping_of(int fd)
{
    guint8 start[TAR_BLOCK] = {0};
    io_read_at(fd, start, sizeof start, 0);
    Wrapping wrapping = tar_is_header(start) ? WRAPPING_TAR : WRAPPING_NONE;
    for (gsize i = 0; i < G_N_ELEMENTS(kinds); i++) {
        if (starts_with(start, kinds[i].magic) || starts_with(start, kinds[i].other_magic))
            wrapping = (Wrapping)i;
    }
    /* An image's first length may happen to spell one of those. */
    return wrapping && wrapping_score_as_image(fd) >= SCORE_LIKELY ? WRAPPING_NONE : wrapping;
}
