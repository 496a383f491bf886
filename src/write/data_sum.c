#include "write/data_sum.h"

#include <errno.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/io.h"

#define FILE_END ((guint64)G_MAXINT64)

enum {
    PAGE = 4096, /* part of the journal's format */
    PIECE = 16 * PAGE,
};

guint64 data_sum_pages(const guint8 *data, gsize length, guint64 offset)
{
    guint64 sum = 0;
    for (gsize at = 0; at < length; at += PAGE) {
        gsize used = MIN(length - at, PAGE);
        while (used && data[at + used - 1] == 0)
            used--;
        sum += used ? checksum_chain((offset + at) / PAGE, data + at, used) : 0;
    }
    return sum;
}

/* The terms of the pages that the range touches. `*has_data` says whether the file reaches them. */
static gboolean sum_range(int fd, guint64 from, guint64 to, guint64 *sum, gboolean *has_data)
{
    guint8 piece[PIECE];
    *sum = 0;
    *has_data = FALSE;
    for (guint64 at = from - from % PAGE; at < to; at += PIECE) {
        off_t data = to == FILE_END ? lseek(fd, (off_t)at, SEEK_DATA) : (off_t)at;
        if (data < 0)
            return errno == ENXIO;
        at = (guint64)data - (guint64)data % PAGE;
        gsize wanted = (gsize)MIN((to - at + PAGE - 1) / PAGE * PAGE, PIECE);
        gssize count = io_read_at(fd, piece, wanted, at);
        if (count < 0)
            return FALSE;
        *sum += data_sum_pages(piece, (gsize)count, at);
        *has_data |= count > 0;
        if ((gsize)count < wanted)
            break;
    }
    return TRUE;
}

gboolean data_sum_compute(int fd, guint64 *sum)
{
    gboolean has_data;
    return sum_range(fd, 0, FILE_END, sum, &has_data);
}

gboolean data_sum_write(int fd, guint64 *sum, const void *data, gsize length, guint64 offset)
{
    guint64 before, after;
    gboolean had_data;
    if (!sum_range(fd, offset, offset + length, &before, &had_data))
        return FALSE;
    /* A failed write may be made in part. To sum the whole file anew would bless any damage. */
    int cause = io_write_at(fd, data, length, offset) ? 0 : errno;
    if (!cause && offset % PAGE == 0 && !had_data)
        after = data_sum_pages(data, length, offset);
    else if (!sum_range(fd, offset, offset + length, &after, &had_data))
        return FALSE;
    *sum += after - before;
    errno = cause;
    return !cause;
}

gboolean data_sum_truncate(int fd, guint64 *sum, guint64 size)
{
    guint64 before = *sum, after;
    gboolean had_data;
    if ((size && !sum_range(fd, size, FILE_END, &before, &had_data)) ||
        ftruncate(fd, (off_t)size) != 0)
        return FALSE;
    if (!sum_range(fd, size, size + 1, &after, &had_data))
        return FALSE;
    *sum += after - before;
    return TRUE;
}
