#include "write/writer.h"

#include <fcntl.h>
#include <sys/stat.h>

const Layout *layout_of(const Dialect *dialect)
{
    return dialect->labeled ? &labeled_layout : &cug_layout;
}

WriteOptions writer_fit_options(const Volume *volume, const WriteOptions *options)
{
    WriteOptions fitted = *options;
    if (volume->last_reel->format->only_block)
        fitted.block_length = (guint32)volume->last_reel->format->only_block;
    return fitted;
}

Writer *writer_new(Volume *volume, const AppendOptions *options)
{
    Writer *writer = g_new0(Writer, 1);
    writer->volume = volume;
    writer->medium = volume->last_reel;
    writer->options = *options;
    writer->options.write = writer_fit_options(volume, &options->write);
    writer->used = volume->tail.used;
    return writer;
}

void writer_free(Writer *writer)
{
    description_clear(&writer->description);
    g_free(writer);
}

gboolean writer_put_block(const guint8 *block, gsize length, void *context, GError **error)
{
    Writer *writer = context;
    if (!medium_write_block(writer->medium, block, length, error))
        return FALSE;
    writer->used = writer->medium->is_drive ? writer->used + length : writer->medium->position;
    writer->blocks++;
    return TRUE;
}

gboolean writer_put_mark(Writer *writer, GError **error)
{
    writer->used += writer->medium->format->mark_overhead;
    return medium_write_mark(writer->medium, error);
}

gboolean writer_put_labels(Writer *writer, const LabelGroup *group, gboolean marked, GError **error)
{
    guint8 block[LABEL_SIZE];
    for (guint i = 0; i < group->count; i++) {
        label_encode(&group->labels[i], block, writer->volume->label_codepage);
        if (!writer_put_block(block, sizeof block, writer, error))
            return FALSE;
    }
    return !marked || writer_put_mark(writer, error);
}

gboolean new_file_read(const NewFile *file, PieceConsumer consume, void *context, GError **error)
{
    if (S_ISLNK(file->info.mode))
        return consume((const guint8 *)file->target, strlen(file->target), context, error);
    if (!S_ISREG(file->info.mode) || file->info.size == 0)
        return TRUE;
    g_auto(Fd) fd = open(file->data_path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0)
        return fail_errno(error, "cannot open the staged copy of %s", file->path);
    return io_read_pieces(fd, file->info.size, consume, context, error);
}

typedef struct {
    TextProfile *profile;
    Progress *progress;
} Profiling;

static gboolean profile_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    Profiling *profiling = context;
    return progress_advance(profiling->progress, 0, error) &&
           text_profile_feed(profiling->profile, data, length);
}

gboolean new_file_profile(const NewFile *file, const Volume *volume, const AppendOptions *options,
                          TextProfile *profile, GError **error)
{
    GError *failure = NULL;
    text_profile_init(profile, volume->dialect->ebcdic ? options->write.codepage : NULL);
    new_file_read(file, profile_piece, &(Profiling){profile, options->progress}, &failure);
    text_profile_finish(profile);
    if (!failure)
        return TRUE;
    g_propagate_error(error, failure);
    return FALSE;
}
