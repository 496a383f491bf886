#include "write/new_file.h"

#include <fcntl.h>
#include <sys/stat.h>

#include "base/io.h"

gboolean new_file_read(const NewFile *file, PieceConsumer consume, void *context, GError **error)
{
    if (S_ISLNK(file->info.mode))
        return consume((const guint8 *)file->target, strlen(file->target), context, error);
    if (!S_ISREG(file->info.mode) || file->info.size == 0)
        return TRUE;
    g_auto(Fd) fd = open(file->data_path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    if (fd < 0)
        return fail_errno(error, "cannot open the staged copy of %s", file->path);
    return pieces_read(fd, file->info.size, consume, context, error);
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
    text_profile_init(profile, volume->catalog.dialect->ebcdic ? options->write.codepage : NULL);
    new_file_read(file, profile_piece, &(Profiling){profile, options->progress}, &failure);
    text_profile_finish(profile);
    if (!failure)
        return TRUE;
    g_propagate_error(error, failure);
    return FALSE;
}
