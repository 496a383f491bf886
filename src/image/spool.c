#include "image/spool.h"

#include <sys/statvfs.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/io.h"

enum {
    PIECE = 256 * 1024,
    /* Other programs need the disk too, so this much of it is left alone. */
    DISK_RESERVE = 4 * 1024 * 1024,
};

static gboolean check_fits(const SpoolBudget *budget, int fd, guint64 more, GError **error)
{
    struct statvfs disk;
    if (more > budget->limit - budget->total) {
        g_autofree char *limit = g_format_size_full(budget->limit, G_FORMAT_SIZE_IEC_UNITS);
        return fail(error, ERROR_LIMIT,
                    "it expands to more than the limit of %s; expand_limit=SIZE raises that",
                    limit);
    }
    return fstatvfs(fd, &disk) != 0 || !disk.f_blocks ||
           (guint64)disk.f_bavail * disk.f_frsize >= more + DISK_RESERVE ||
           fail(error, ERROR_FULL,
                "the disk has too little space to expand it; name another directory with staging= "
                "or TMPDIR");
}

static gboolean store(int fd, const guint8 *data, gsize length, guint64 offset, GError **error)
{
    gboolean is_hole = bytes_are_zero(data, length);
    return (is_hole ? ftruncate(fd, (off_t)(offset + length)) == 0
                    : io_write_at(fd, data, length, offset)) ||
           fail_errno(error, "cannot expand it into a temporary file");
}

static gboolean fill(SpoolBudget *budget, int fd, SpoolSource source, void *context, GError **error)
{
    g_autofree guint8 *piece = g_malloc(PIECE);
    gssize count;
    for (guint64 offset = 0; (count = source(context, piece, PIECE, error)) > 0;
         offset += (gsize)count) {
        if (!check_fits(budget, fd, (gsize)count, error) ||
            !store(fd, piece, (gsize)count, offset, error) ||
            !progress_advance(budget->options->progress, (gsize)count, error))
            return FALSE;
        budget->total += (gsize)count;
    }
    return count == 0;
}

int spool_fill(SpoolBudget *budget, guint64 expected, SpoolSource source, void *context,
               GError **error)
{
    int fd = io_open_scratch(budget->options->cache_directory);
    if (fd < 0)
        fail_errno(error, "cannot make a temporary file to expand it into");
    else if (check_fits(budget, fd, expected, error) && fill(budget, fd, source, context, error))
        return fd;
    io_close(fd);
    return -1;
}
