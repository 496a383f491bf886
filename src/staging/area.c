#include "staging/area.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "write/data_sum.h"

#define JOURNAL "journal"
#define NEW_JOURNAL "journal.new"
#define SYSTEM_ROOT "/var/lib/ltffs/staging"

enum {
    /* With more files than this, syncing their whole file system at once is quicker. */
    MOST_SYNCED_SINGLY = 32,
    POLL_INTERVAL = 10 * 1000,
    SILENT_POLLS = 100,
    LARGE_FILE = 256 * 1024 * 1024,
};

char *area_root(const char *chosen)
{
    const char *state = g_getenv("XDG_STATE_HOME");
    if (chosen)
        return g_canonicalize_filename(chosen, NULL);
    if (state && g_path_is_absolute(state))
        return g_build_filename(state, "ltffs", "staging", NULL);
    if (geteuid() == 0)
        return g_strdup(SYSTEM_ROOT);
    return g_build_filename(g_get_home_dir(), ".local", "state", "ltffs", "staging", NULL);
}

gboolean area_make_root(const char *root, GError **error)
{
    return (g_mkdir_with_parents(root, 0700) == 0 && access(root, W_OK | X_OK) == 0) ||
           fail_errno(error, "cannot use %s for staging", root);
}

gboolean area_exists(const char *root, const char *name)
{
    g_autofree char *path = g_build_filename(root, name, NULL);
    g_autofree char *journal = g_build_filename(path, JOURNAL, NULL);
    struct stat status;
    return strlen(name) == 16 && strspn(name, "0123456789abcdef") == 16 &&
           lstat(path, &status) == 0 && S_ISDIR(status.st_mode) && status.st_uid == geteuid() &&
           access(journal, F_OK) == 0;
}

static gint compare_names(gconstpointer a, gconstpointer b)
{
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

GStrv area_list(const char *root, GError **error)
{
    g_autoptr(GDir) directory = g_dir_open(root, 0, NULL);
    if (!directory && errno != ENOENT) {
        fail_errno(error, "cannot list %s", root);
        return NULL;
    }
    GPtrArray *names = g_ptr_array_new();
    for (const char *name; directory && (name = g_dir_read_name(directory));) {
        if (area_exists(root, name))
            g_ptr_array_add(names, g_strdup(name));
    }
    g_ptr_array_sort(names, compare_names);
    g_ptr_array_add(names, NULL);
    return (GStrv)g_ptr_array_free(names, FALSE);
}

static gboolean try_lock(const Area *area, int kind)
{
    return flock(area->directory, kind | LOCK_NB) == 0 || errno != EWOULDBLOCK;
}

static Area *enter(const char *root, const char *name, GError **error)
{
    g_autoptr(Area) area = g_new0(Area, 1);
    area->path = g_build_filename(root, name, NULL);
    area->name = strrchr(area->path, '/') + 1;
    area->journal = -1;
    area->directory = open(area->path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (area->directory < 0) {
        fail_errno(error, "cannot open the staging area %s", area->path);
        return NULL;
    }
    area->in_use = !try_lock(area, LOCK_SH);
    return g_steal_pointer(&area);
}

/* Makes the shared lock an exclusive one, unless someone else takes the area first. */
static gboolean wait_for_lookers(Area *area, Progress *progress, GError **error)
{
    progress_begin(progress, "waiting", 0);
    for (guint polls = 1; !area->in_use && !try_lock(area, LOCK_EX); polls++) {
        flock(area->directory, LOCK_UN); /* or two that wait would keep each other out */
        if (polls == SILENT_POLLS)
            report("waiting for 'ltffs staged' to finish with %s", area->path);
        g_usleep(POLL_INTERVAL);
        if (!progress_advance(progress, 0, error))
            return FALSE;
        area->in_use = !try_lock(area, LOCK_SH);
    }
    progress_end(progress);
    return TRUE;
}

void area_free(Area *area)
{
    io_close(area->journal);
    io_close(area->directory);
    g_free(area->path);
    g_free(area);
}

gboolean area_rewrite(Area *area, const GString *records, GError **error)
{
    g_auto(Fd) fd =
        openat(area->directory, NEW_JOURNAL, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (fd < 0 || !io_write(fd, records->str, records->len) || fsync(fd) != 0 ||
        renameat(area->directory, NEW_JOURNAL, area->directory, JOURNAL) != 0)
        return fail_errno(error, "cannot write the journal in %s", area->path);
    io_close(area->journal);
    area->journal = fd;
    fd = -1;
    area->journal_length = records->len;
    return fsync(area->directory) == 0 || fail_errno(error, "cannot sync %s", area->path);
}

/* Any of the directories above a new area may be new too. */
static gboolean sync_ancestors(const char *path, GError **error)
{
    g_autofree char *parent = g_path_get_dirname(path);
    if (strcmp(parent, path) == 0 || access(parent, R_OK | W_OK) != 0)
        return TRUE;
    return (io_sync_path(parent) || fail_errno(error, "cannot sync %s", parent)) &&
           sync_ancestors(parent, error);
}

Area *area_create(const char *root, const JournalBase *base, GError **error)
{
    g_autofree char *name = g_strdup_printf("%016" G_GINT64_MODIFIER "x", base->commit_id);
    g_autofree char *path = g_build_filename(root, name, NULL);
    if (!area_make_root(root, error))
        return NULL;
    if (mkdir(path, 0700) != 0) {
        fail_errno(error, "cannot make the staging area %s", path);
        return NULL;
    }
    g_autoptr(Area) area = enter(root, name, error);
    g_autoptr(GString) records = g_string_new(NULL);
    journal_add_base(records, base);
    if (area && wait_for_lookers(area, NULL, error) && area_rewrite(area, records, error) &&
        sync_ancestors(path, error))
        return g_steal_pointer(&area);
    if (area)
        area_remove(area, NULL);
    return NULL;
}

/* After a power cut the journal may be ahead of the data. */
static void check_sizes(const Area *area, const GPtrArray *names)
{
    for (guint i = 0; i < names->len; i++) {
        JournalNode *node = ((JournalName *)names->pdata[i])->node;
        g_autofree char *path = area_data_path(area, node->id);
        struct stat status;
        if (!S_ISREG(node->info.mode))
            continue;
        guint64 size = stat(path, &status) == 0 ? (guint64)status.st_size : 0;
        node->unfinished |= size != node->info.size;
        node->info.size = size;
    }
}

void area_verify(const Area *area, Journal *journal)
{
    for (guint i = 0; i < journal->names->len; i++) {
        JournalNode *node = ((JournalName *)journal->names->pdata[i])->node;
        if (!S_ISREG(node->info.mode))
            continue;
        g_autofree char *path = area_data_path(area, node->id);
        /* A power cut may have taken the very name of a file that has no data. */
        int flags = area->in_use ? 0 : O_CREAT;
        g_auto(Fd) fd = open(path, flags | O_RDONLY | O_NOFOLLOW | O_CLOEXEC, 0600);
        guint64 sum = 0;
        node->unfinished |=
            fd < 0 || !data_sum_compute(fd, &sum) || (journal->has_sums && sum != node->data_sum);
        node->data_sum = sum;
    }
}

static Area *enter_existing(const char *root, const char *name, GError **error)
{
    if (area_exists(root, name))
        return enter(root, name, error);
    fail(error, ERROR_USAGE, "there is no staging area '%s' in %s", name, root);
    return NULL;
}

static gboolean read_journal(const Area *area, Journal **journal, GError **error)
{
    g_autofree char *path = g_build_filename(area->path, JOURNAL, NULL);
    g_autofree char *text = NULL;
    gsize length;
    if (!journal)
        return TRUE;
    if (!g_file_get_contents(path, &text, &length, error) ||
        !(*journal = journal_parse(text, length, error))) {
        g_prefix_error(error, "staging area %s: ", area->path);
        return FALSE;
    }
    check_sizes(area, (*journal)->names);
    check_sizes(area, (*journal)->lost);
    return TRUE;
}

Area *area_open(const char *root, const char *name, Journal **journal, GError **error)
{
    g_autoptr(Area) area = enter_existing(root, name, error);
    return area && read_journal(area, journal, error) ? g_steal_pointer(&area) : NULL;
}

Area *area_take(const char *root, const char *name, Progress *progress, Journal **journal,
                GError **error)
{
    g_autoptr(Area) area = enter_existing(root, name, error);
    return area && wait_for_lookers(area, progress, error) && read_journal(area, journal, error)
               ? g_steal_pointer(&area)
               : NULL;
}

int area_log(Area *area, const GString *records)
{
    if (io_write_at(area->journal, records->str, records->len, area->journal_length)) {
        area->journal_length += records->len;
        return 0;
    }
    int cause = errno;
    return ftruncate(area->journal, (off_t)area->journal_length) == 0 ? cause : EIO;
}

char *area_data_path(const Area *area, guint64 id)
{
    return g_strdup_printf("%s/%" G_GUINT64_FORMAT, area->path, id);
}

gboolean area_sync(Area *area, const GArray *ids, GError **error)
{
    guint count = ids ? ids->len : 0;
    gboolean synced = count <= MOST_SYNCED_SINGLY || syncfs(area->directory) == 0;
    for (guint i = 0; synced && count <= MOST_SYNCED_SINGLY && i < count; i++) {
        g_autofree char *path = area_data_path(area, g_array_index(ids, guint64, i));
        synced = io_sync_path(path) || errno == ENOENT; /* the commit names a file that is gone */
    }
    /* Data files' names come first, so that the journal never speaks of one that is not there. */
    return (synced && fsync(area->directory) == 0 && fsync(area->journal) == 0 &&
            io_sync_name(area->path)) ||
           fail_errno(error, "cannot sync the staging area %s", area->path);
}

static gpointer close_later(gpointer fd)
{
    io_close(GPOINTER_TO_INT(fd));
    return NULL;
}

/* Freeing a large file's blocks takes a while, which umount need not wait for. */
static void remove_data(const Area *area, const char *name)
{
    struct stat status;
    gboolean large =
        fstatat(area->directory, name, &status, 0) == 0 && status.st_size >= LARGE_FILE;
    int fd = large ? openat(area->directory, name, O_RDONLY | O_CLOEXEC) : -1;
    unlinkat(area->directory, name, 0);
    GThread *closer = fd >= 0 ? thread_start("free", close_later, GINT_TO_POINTER(fd)) : NULL;
    if (closer)
        g_thread_unref(closer);
    else
        io_close(fd);
}

void area_sweep(Area *area, GHashTable *kept)
{
    g_autoptr(GDir) directory = g_dir_open(area->path, 0, NULL);
    for (const char *name; directory && (name = g_dir_read_name(directory));) {
        guint64 id;
        if (g_ascii_string_to_unsigned(name, 10, 0, G_MAXUINT64, &id, NULL) &&
            !(kept && g_hash_table_contains(kept, &id)))
            remove_data(area, name);
    }
}

gboolean area_remove(Area *area, GError **error)
{
    /* Once the journal is gone nothing is staged, whatever happens to the rest. */
    if (unlinkat(area->directory, JOURNAL, 0) != 0 && errno != ENOENT)
        return fail_errno(error, "cannot remove the staging area %s", area->path);
    fsync(area->directory);
    unlinkat(area->directory, NEW_JOURNAL, 0);
    area_sweep(area, NULL);
    rmdir(area->path);
    return TRUE;
}
