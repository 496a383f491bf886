#include "write/new_file.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>

#include "base/io.h"
#include "write/data_sum.h"

char *new_file_recorded_path(const NewFile *file)
{
    return g_strconcat(*file->path ? file->path : ".", S_ISDIR(file->info.mode) ? "/" : "", NULL);
}

typedef struct {
    const NewFile *file;
    PieceConsumer consume;
    void *context;
    guint64 offset;
    guint64 sum;
} Verifying;

static gboolean fail_altered(const NewFile *file, const char *how, GError **error)
{
    return fail(error, ERROR_DAMAGED, "the staged copy of %s is damaged: %s", file->path, how);
}

/* The very bytes that go to the tape are summed, so nothing can change between test and use. */
static gboolean verify_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    Verifying *verifying = context;
    const NewFile *file = verifying->file;
    verifying->sum += data_sum_pages(data, length, verifying->offset);
    verifying->offset += length;
    if (verifying->offset == file->info.size && verifying->sum != file->data_sum)
        return fail_altered(file, "its bytes are not those that were written", error);
    return verifying->consume(data, length, verifying->context, error);
}

gboolean new_file_read(const NewFile *file, PieceConsumer consume, void *context, GError **error)
{
    if (S_ISLNK(file->info.mode))
        return consume((const guint8 *)file->target, strlen(file->target), context, error);
    if (!S_ISREG(file->info.mode) || file->info.size == 0)
        return TRUE;
    g_auto(Fd) fd = open(file->data_path, O_RDONLY | O_CLOEXEC | O_NOFOLLOW);
    struct stat status;
    if (fd < 0 && errno == ENOENT)
        return fail_altered(file, "it is gone from the staging area", error);
    if (fd < 0 || fstat(fd, &status) != 0)
        return fail_errno(error, "cannot open the staged copy of %s", file->path);
    if ((guint64)status.st_size != file->info.size)
        return fail_altered(file, "its size has changed", error);
    Verifying verifying = {.file = file, .consume = consume, .context = context};
    return pieces_read(fd, file->info.size, verify_piece, &verifying, error);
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
