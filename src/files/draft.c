#include "files/draft.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/io.h"

#define PREFIX ".ltffs-draft-"
#define NOT_SHELVED G_MAXUINT64

enum {
    MOST_IN_MEMORY = 256 * 1024
};

static void remove_file(Draft *draft)
{
    if (*draft->name)
        unlinkat(draft->drafts->root, draft->name, 0);
    *draft->name = '\0';
    io_close(draft->fd);
    draft->fd = -1;
    buffer_clear(&draft->recent);
}

static void lose(Draft *draft, int cause)
{
    draft->is_lost = TRUE;
    draft->error = cause;
    remove_file(draft);
}

/* The lock tells another extraction that the file is still in use. */
static int open_hidden(Draft *draft)
{
    const Drafts *drafts = draft->drafts;
    drafts->before_storing(drafts->receiver);
    g_snprintf(draft->name, sizeof draft->name, PREFIX "%016" G_GINT64_MODIFIER "x",
               checksum_random_id());
    int fd = openat(drafts->root, draft->name, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd >= 0)
        flock(fd, LOCK_EX | LOCK_NB);
    else
        *draft->name = '\0';
    return fd;
}

gboolean draft_write(const Draft *draft, int fd, const guint8 *data, gsize length)
{
    return (draft->entry && draft->entry->is_sparse ? io_write_sparse : io_write)(fd, data, length);
}

static gboolean flush(Draft *draft)
{
    if (draft->fd < 0 && (draft->fd = open_hidden(draft)) < 0)
        draft->fd = io_open_scratch(draft->drafts->shelf.directory);
    gsize length = draft->recent.length;
    draft->recent.length = 0;
    return draft->fd >= 0 && draft_write(draft, draft->fd, draft->recent.data, length);
}

static void put(Sink *sink, guint64 offset G_GNUC_UNUSED, const guint8 *data, gsize length)
{
    Draft *draft = (Draft *)sink;
    Drafts *drafts = draft->drafts;
    if (draft->is_lost)
        return;
    buffer_append(&draft->recent, data, length);
    if (draft->recent.length < MOST_IN_MEMORY)
        return;
    gboolean is_archive = drafts->archive && drafts->archive->file == draft->entry;
    gboolean is_needed = drafts->root >= 0 && !sink->is_spare && !is_archive;
    if (!is_needed &&
        (!drafts->is_precious ||
         (is_archive && g_atomic_int_get(&drafts->archive->standing) == ARCHIVE_OPENED)))
        lose(draft, 0);
    else if (!flush(draft))
        lose(draft, is_needed ? errno : 0);
    if (draft->error)
        g_atomic_int_set(&drafts->receiver->has_stopped, TRUE);
}

static void free_sink(Sink *sink)
{
    draft_free((Draft *)sink);
}

Draft *draft_new(Drafts *drafts, const Entry *entry)
{
    Draft draft = {{put, free_sink, FALSE}, drafts, entry, .fd = -1, .shelved_at = NOT_SHELVED};
    return g_memdup2(&draft, sizeof draft);
}

void draft_free(Draft *draft)
{
    if (draft)
        remove_file(draft);
    g_free(draft);
}

gboolean draft_store(Draft *draft)
{
    return draft->shelved_at != NOT_SHELVED ||
           (flush(draft) && ((guint64)lseek(draft->fd, 0, SEEK_CUR) == draft->size ||
                             ftruncate(draft->fd, (off_t)draft->size) == 0));
}

static gboolean put_on_shelf(const guint8 *data, gsize length, void *shelf, GError **error)
{
    if (scratch_add(shelf, data, length))
        return TRUE;
    ((Scratch *)shelf)->recent.length -= length; /* or a full disk would fill the memory too */
    return fail_errno(error, "cannot write");
}

gboolean draft_shelve(Draft *draft)
{
    guint64 offset = scratch_size(&draft->drafts->shelf);
    gboolean shelved = draft_read(draft, put_on_shelf, &draft->drafts->shelf, NULL);
    draft->shelved_at = offset;
    remove_file(draft);
    return shelved;
}

gboolean draft_read(Draft *draft, PieceConsumer consume, void *context, GError **error)
{
    if (draft->fd >= 0)
        return (draft_store(draft) || fail_errno(error, "cannot write")) &&
               pieces_read(draft->fd, draft->size, consume, context, error);
    if (draft->shelved_at == NOT_SHELVED)
        return consume(draft->recent.data, (gsize)draft->size, context, error);
    g_auto(Buffer) piece = {0};
    for (guint64 done = 0, length; done < draft->size; done += length) {
        length = MIN(draft->size - done, MOST_IN_MEMORY);
        if (!scratch_read(&draft->drafts->shelf, buffer_reserve(&piece, (gsize)length),
                          (gsize)length, draft->shelved_at + done))
            return fail_errno(error, "cannot read a temporary file");
        if (!consume(piece.data, (gsize)length, context, error))
            return FALSE;
    }
    return TRUE;
}

void drafts_clear_old(int root)
{
    DIR *directory = fdopendir(openat(root, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    for (const struct dirent *file; directory && (file = readdir(directory));) {
        const char *name = file->d_name;
        if (!g_str_has_prefix(name, PREFIX) || strlen(name) != strlen(PREFIX) + 16)
            continue;
        g_auto(Fd) fd = openat(root, name, O_RDWR | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
        if (fd >= 0 && flock(fd, LOCK_EX | LOCK_NB) == 0)
            unlinkat(root, name, 0);
    }
    g_clear_pointer(&directory, closedir);
}
