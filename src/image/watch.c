#include "image/watch.h"

#include "base/checksum.h"
#include "base/thread.h"
#include "image/lock.h"

static gboolean same_time(struct timespec a, struct timespec b)
{
    return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static gboolean looks_unwritten(const Watch *watch, const struct stat *now)
{
    return now->st_size == watch->known.st_size && same_time(now->st_mtim, watch->known.st_mtim);
}

/*
 * A program can set the modification time back, but not the change time. So a new change time
 * passes only where something else accounts for it.
 */
static gboolean is_as_known(Watch *watch, const struct stat *now)
{
    const struct stat *known = &watch->known;
    gboolean is_explained = now->st_mode != known->st_mode || now->st_uid != known->st_uid ||
                            now->st_gid != known->st_gid || now->st_nlink != known->st_nlink;
    if (!looks_unwritten(watch, now) || !(is_explained || same_time(now->st_ctim, known->st_ctim)))
        return FALSE;
    watch->known = *now;
    return TRUE;
}

static guint64 state_of(const struct stat *now)
{
    return checksum_chain((guint64)now->st_size, &now->st_ctim, sizeof now->st_ctim) | 1;
}

guint64 watch_change(Watch *watch, int fd, gboolean *grown)
{
    struct stat now = {0};
    HOLD_LOCK(&watch->lock);
    if (watch->is_writing)
        return watch->last_change;
    if (fstat(fd, &now) == 0 && is_as_known(watch, &now))
        return 0;
    *grown = now.st_size > watch->known.st_size;
    /* Another mount's commit only appends. Its result is checked once it is over. */
    if (!image_lock_is_committing(fd))
        watch->last_change = state_of(&now);
    return watch->last_change;
}

/* The kernel knows the name. Looking the path up instead could lead into our own mount. */
static guint64 name_hash_of(int fd)
{
    g_autofree char *link = g_strdup_printf("/proc/self/fd/%d", fd);
    g_autofree char *name = g_file_read_link(link, NULL);
    return name ? checksum_chain(0, name, strlen(name)) : 0;
}

void watch_note_name(Watch *watch, int fd)
{
    watch->name_hash = name_hash_of(fd);
}

gboolean watch_allows_writing(Watch *watch, int fd)
{
    struct stat now;
    HOLD_LOCK(&watch->lock);
    return fstat(fd, &now) == 0 && now.st_nlink && name_hash_of(fd) == watch->name_hash &&
           is_as_known(watch, &now);
}

void watch_pass_over(Watch *watch, int fd, guint64 state)
{
    struct stat now;
    HOLD_LOCK(&watch->lock);
    if (fstat(fd, &now) == 0 && looks_unwritten(watch, &now) && state_of(&now) == state)
        watch->known = now;
}

void watch_begin_writing(Watch *watch)
{
    HOLD_LOCK(&watch->lock);
    watch->is_writing = TRUE;
}

void watch_end_writing(Watch *watch, int fd)
{
    HOLD_LOCK(&watch->lock);
    if (watch->is_writing)
        fstat(fd, &watch->known);
    watch->is_writing = FALSE;
}
