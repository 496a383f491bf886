#include "files/maker.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/thread.h"

enum {
    WORTH_WAKING = 32,
    /* A long queue keeps the two threads in different directories, where they do not clash. */
    MOST_JOBS = 1024,
    MOST_QUEUED_BYTES = 4 * 1024 * 1024,
};

typedef struct {
    const Draft *draft;
    int fd;
} Filling;

static gboolean write_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    const Filling *filling = context;
    return draft_write(filling->draft, filling->fd, data, length) ||
           fail_errno(error, "cannot write");
}

/* `*fd` is left open for a regular file. */
static gboolean create(const Cursor *cursor, const Job *job, int *fd)
{
    const char *name = job->link->name;
    if (job->same_as) {
        g_auto(Fd) parent = destination_open(cursor->destination, job->same_as->parent);
        return parent >= 0 && linkat(parent, job->same_as->name, cursor->fd, name, 0) == 0;
    }
    if (S_ISLNK(job->info.mode))
        return symlinkat(node_target(job->link->node), cursor->fd, name) == 0;
    if (!S_ISREG(job->info.mode))
        return mknodat(cursor->fd, name, (job->info.mode & S_IFMT) | 0600, job->info.device) == 0;
    return (*fd = openat(cursor->fd, name, O_WRONLY | O_CREAT | O_EXCL | O_NOFOLLOW | O_CLOEXEC,
                         0600)) >= 0;
}

static gboolean fail_to_make(const char *action, GError **error)
{
    if (errno == EEXIST)
        return fail(error, ERROR_REFUSED,
                    "it exists already; choose another directory, or replace it with --overwrite");
    return errno == ETXTBSY
               ? fail(error, ERROR_REFUSED, "it would replace the source, so it is left out")
               : fail_errno(error, "%s", action);
}

/* Closes `fd`, which has its name by now. */
static gboolean fill(const Cursor *cursor, const Job *job, int fd, gboolean is_filled,
                     GError **error)
{
    gboolean written =
        is_filled || draft_read(job->draft, write_piece, &(Filling){job->draft, fd}, error);
    gboolean done = written && (destination_set_attributes(fd, &job->info) ||
                                fail_errno(error, "cannot set its attributes"));
    if (close(fd) != 0 && done)
        done = written = fail_errno(error, "cannot write");
    if (!(job->link->is_on_disk = written != FALSE))
        unlinkat(cursor->fd, job->link->name, 0);
    return done;
}

gboolean maker_make(Cursor *cursor, const Job *job, GError **error)
{
    const Destination *destination = cursor->destination;
    Link *link = job->link;
    Draft *draft = job->draft;
    int fd = -1, parent = cursor_enter(cursor, S_ISDIR(job->info.mode) ? link->node : link->parent);
    if (parent < 0)
        return fail_to_make("cannot make or enter its directory", error);
    if (S_ISDIR(job->info.mode))
        return TRUE;
    /* What is hard to get again, or replaces a file, is named only when it is whole. */
    if (draft && (draft->fd >= 0 || draft->drafts->is_precious || destination->overwrite) &&
        !draft_store(draft))
        return fail_errno(error, "cannot write");
    struct stat place; /* a set-gid directory gives its group only to a file that is made there */
    if (draft && *draft->name && fstat(parent, &place) == 0 &&
        !(place.st_mode & S_ISGID && geteuid() != 0) &&
        destination_rename(destination, destination->root, draft->name, parent, link->name)) {
        *draft->name = '\0';
        return fill(cursor, job, dup(draft->fd), TRUE, error);
    }
    if (!create(cursor, job, &fd) &&
        !(errno == EEXIST && destination_free_name(destination, parent, link->name) &&
          create(cursor, job, &fd)))
        return fail_to_make("cannot create it", error);
    if (fd >= 0)
        return fill(cursor, job, fd, FALSE, error);
    link->is_on_disk = TRUE;
    return job->same_as || destination_set_attributes_at(parent, link->name, &job->info) ||
           fail_errno(error, "cannot set its attributes");
}

gboolean maker_check_name(Maker *maker, const Link *link, GError **error)
{
    struct stat status;
    int parent = cursor_enter(&maker->cursor, link->parent);
    if (parent < 0)
        return fail_to_make("cannot make or enter its directory", error);
    if (fstatat(parent, link->name, &status, AT_SYMLINK_NOFOLLOW) != 0 ||
        maker->destination->overwrite)
        return TRUE;
    errno = EEXIST;
    return fail_to_make("", error);
}

/* With the lock held, which it lets go meanwhile. */
static void work_off(Maker *maker, Cursor *cursor, Job *job)
{
    g_autoptr(GError) error = NULL;
    maker->queued_bytes -= job->draft->size;
    g_mutex_unlock(&maker->lock);
    if (!maker_make(cursor, job, &error))
        maker->note_failure(maker->context, job->link, error);
    draft_free(job->draft);
    g_free(job);
    g_mutex_lock(&maker->lock);
}

static gpointer help(gpointer data)
{
    Maker *maker = data;
    HOLD_LOCK(&maker->lock);
    while (!maker->is_ending) {
        Cursor cursor = {maker->destination, NULL, -1};
        maker->helper_is_busy = TRUE;
        for (Job *job; (job = g_queue_pop_head(&maker->jobs));)
            work_off(maker, &cursor, job);
        io_close(cursor.fd);
        maker->helper_is_busy = FALSE;
        g_cond_broadcast(&maker->changed);
        if (!maker->is_ending)
            g_cond_wait(&maker->changed, &maker->lock);
    }
    return NULL;
}

void maker_make_soon(Maker *maker, const Job *job)
{
    HOLD_LOCK(&maker->lock);
    g_queue_push_tail(&maker->jobs, g_memdup2(job, sizeof *job));
    maker->queued_bytes += job->draft->size;
    if (maker->jobs.length > MOST_JOBS || maker->queued_bytes > MOST_QUEUED_BYTES)
        work_off(maker, &maker->cursor, g_queue_pop_tail(&maker->jobs));
    if (maker->helper_is_busy ||
        (maker->jobs.length < WORTH_WAKING && maker->queued_bytes < MOST_QUEUED_BYTES / 4))
        return;
    if (!maker->helper && !maker->works_alone)
        maker->works_alone = !(maker->helper = thread_start("extract", help, maker));
    g_cond_broadcast(&maker->changed);
}

void maker_wait(Maker *maker)
{
    HOLD_LOCK(&maker->lock);
    for (Job *job; (job = g_queue_pop_head(&maker->jobs));)
        work_off(maker, &maker->cursor, job);
    while (maker->helper_is_busy)
        g_cond_wait(&maker->changed, &maker->lock);
}

void maker_end(Maker *maker)
{
    maker_wait(maker);
    thread_stop(maker->helper, &maker->lock, &maker->changed, &maker->is_ending);
}
