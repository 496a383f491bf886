#include "write/space.h"

#include <sys/stat.h>

#include "label/cug.h"
#include "write/writer.h"

guint64 volume_label_cost(const Volume *volume, const char *path)
{
    const MediumFormat *format = volume->last_reel->format;
    if (!volume->catalog.dialect->labeled)
        return medium_block_cost(format, CUG_HEADER_SIZE + strlen(path) + 1);
    return dialect_label_limit(path) * medium_block_cost(format, LABEL_SIZE) +
           3 * format->mark_overhead;
}

guint64 volume_data_cost(const Volume *volume, const WriteOptions *options, guint64 size)
{
    const MediumFormat *format = volume->last_reel->format;
    WriteOptions fitted = writer_fit_options(volume, options);
    Encoding encoding = {.format = 'U',
                         .block_length = fitted.block_length ? fitted.block_length : CUG_BLOCK};
    if (volume->catalog.dialect->labeled)
        volume->catalog.dialect->choose_encoding(&fitted, &(FileInfo){.mode = S_IFREG}, NULL,
                                                 &encoding);
    gsize payload = encoding_chunk_payload(&encoding), rest = (gsize)(size % payload);
    guint64 cost = size / payload * medium_block_cost(format, encoding.block_length);
    if (rest && encoding.format == 'F')
        rest =
            (rest + encoding.record_length - 1) / encoding.record_length * encoding.record_length;
    else if (rest && encoding.format == 'D')
        rest = encoding.block_length;
    else if (rest)
        rest += encoding.block_length - payload;
    if (rest && encoding.avoids_noise && rest < MEDIUM_SHORTEST_BLOCK)
        rest = MEDIUM_SHORTEST_BLOCK + (encoding.format == 'F' ? encoding.record_length : 0);
    return rest ? cost + medium_block_cost(format, rest) : cost;
}

guint64 volume_free_space(const Volume *volume)
{
    const MediumFormat *format = volume->last_reel->format;
    guint64 taken = volume->catalog.tail.used + 2 * format->mark_overhead;
    if (volume->catalog.dialect && !volume->catalog.dialect->labeled)
        taken += volume_label_cost(volume, CUG_TRAILER_NAME);
    return volume->capacity ? volume->capacity - MIN(taken, volume->capacity) : G_MAXUINT64;
}
