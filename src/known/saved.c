#include "known/saved.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/buffer.h"
#include "base/checksum.h"

#define MAGIC "ltffs-catalog\n"
#define HEX "%016" G_GINT64_MODIFIER "x"

enum {
    /* Raise this when the bytes change, and when a scan would make another catalog of some tape. */
    FORMAT_VERSION = 1,
    PIECE = 256 * 1024,
};

char *saved_directory_path(void)
{
    const char *cache = g_getenv("XDG_CACHE_HOME");
    return cache && g_path_is_absolute(cache)
               ? g_build_filename(cache, "ltffs", NULL)
               : g_build_filename(g_get_home_dir(), ".cache", "ltffs", NULL);
}

/* Under sudo, root may have another user's home, and must leave nothing of its own there. */
static gboolean lies_with_another_user(const char *path)
{
    g_autofree char *parent = g_path_get_dirname(path);
    struct stat status;
    if (stat(parent, &status) != 0)
        return errno == ENOENT && strcmp(parent, path) != 0 && lies_with_another_user(parent);
    return geteuid() == 0 && status.st_uid != 0;
}

static gboolean is_private(int fd)
{
    struct stat status;
    return fstat(fd, &status) == 0 && status.st_uid == geteuid() && !(status.st_mode & 022);
}

int saved_open_directory(gboolean makes, GError **error)
{
    g_autofree char *path = saved_directory_path();
    gboolean is_foreign = makes && access(path, F_OK) != 0 && lies_with_another_user(path);
    if (!is_foreign && makes && g_mkdir_with_parents(path, 0700) != 0) {
        fail_errno(error, "cannot make %s", path);
        return -1;
    }
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    struct stat status;
    if (fd >= 0 && fstat(fd, &status) == 0 && status.st_uid == geteuid() && status.st_mode & 077)
        fchmod(fd, 0700);
    if (fd >= 0 && is_private(fd))
        return fd;
    if (fd >= 0 || is_foreign)
        fail(error, ERROR_REFUSED,
             "%s is another user's; set XDG_CACHE_HOME to a directory of your own", path);
    else if (errno != ENOENT || makes)
        fail_errno(error, "cannot open %s", path);
    io_close(fd);
    return -1;
}

static char *name_of(const Summary *summary)
{
    return g_strdup_printf(HEX "-" HEX "-" HEX, summary->first_item, summary->tape_id,
                           summary->options);
}

static guint64 sum_of(const Summary *summary)
{
    return checksum_chain(0, summary, G_STRUCT_OFFSET(Summary, sum));
}

static int open_sound(int directory, const char *name, Summary *summary)
{
    int fd = openat(directory, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
    struct stat status;
    if (fd >= 0 && is_private(fd) &&
        io_read_at(fd, summary, sizeof *summary, 0) == sizeof *summary &&
        memcmp(summary->magic, MAGIC, sizeof MAGIC) == 0 && summary->version == FORMAT_VERSION &&
        summary->sum == sum_of(summary) && fstat(fd, &status) == 0) {
        g_autofree char *proper = name_of(summary);
        guint64 size = sizeof *summary;
        for (Part part = 0; part < PART_COUNT; part++)
            size += summary->parts[part].length;
        if (size == (guint64)status.st_size && strcmp(name, proper) == 0 &&
            !summary->volume_id[sizeof summary->volume_id - 1])
            return fd;
    }
    io_close(fd);
    return -1;
}

static gint compare_newest_first(gconstpointer a, gconstpointer b)
{
    gint64 left = ((const Summary *)a)->time, right = ((const Summary *)b)->time;
    return (left < right) - (left > right);
}

/* Adds the sound summaries, and the names of the other catalogs. */
static void look_through(int directory, const guint64 *first_item, GArray *sound, GPtrArray *others)
{
    g_autofree char *prefix = first_item ? g_strdup_printf(HEX, *first_item) : g_strdup("");
    DIR *listing = fdopendir(openat(directory, ".", O_RDONLY | O_DIRECTORY | O_CLOEXEC));
    for (const struct dirent *file; listing && (file = readdir(listing));) {
        const char *name = file->d_name;
        if (!g_str_has_prefix(name, prefix) || name[strspn(name, "0123456789abcdef-")])
            continue;
        Summary summary;
        g_auto(Fd) fd = open_sound(directory, name, &summary);
        if (fd >= 0 && sound)
            g_array_append_val(sound, summary);
        else if (fd < 0 && others)
            g_ptr_array_add(others, g_strdup(name));
    }
    g_clear_pointer(&listing, closedir);
}

GArray *saved_list(int directory, const guint64 *first_item)
{
    GArray *summaries = g_array_new(FALSE, FALSE, sizeof(Summary));
    look_through(directory, first_item, summaries, NULL);
    g_array_sort(summaries, compare_newest_first);
    return summaries;
}

guint saved_sweep(int directory, const guint64 *first_item)
{
    g_autoptr(GPtrArray) names = g_ptr_array_new_with_free_func(g_free);
    look_through(directory, first_item, NULL, names);
    for (guint i = 0; first_item && i < names->len; i++)
        unlinkat(directory, names->pdata[i], 0);
    return names->len;
}

static gboolean has_sum(Region part, guint64 sum)
{
    g_autoptr(Checksum) checksum = checksum_new();
    g_autofree guint8 *bytes = g_malloc(PIECE);
    while (part.length) {
        Region piece = region_take(&part, PIECE);
        if (!region_read(&piece, bytes, (gsize)piece.length, 0))
            return FALSE;
        checksum_add(checksum, bytes, (gsize)piece.length);
    }
    return checksum_value(checksum) == sum;
}

int saved_open(int directory, const Summary *summary, guint count, Region *parts)
{
    g_autofree char *name = name_of(summary);
    Summary found;
    int fd = open_sound(directory, name, &found);
    Region rest = {fd, sizeof found, G_MAXINT64};
    gboolean is_sound = fd >= 0 && found.sum == summary->sum;
    for (guint i = 0; is_sound && i < count; i++)
        is_sound =
            has_sum(parts[i] = region_take(&rest, found.parts[i].length), found.parts[i].sum);
    if (is_sound)
        return fd;
    io_close(fd);
    return -1;
}

typedef struct {
    int fd;
    Buffer waiting;
    Checksum *checksum;
    guint64 length;
    int cause;
} Output;

static gboolean flush(Output *output)
{
    if (!output->cause && !io_write(output->fd, output->waiting.data, output->waiting.length))
        output->cause = errno;
    checksum_add(output->checksum, output->waiting.data, output->waiting.length);
    output->length += output->waiting.length;
    output->waiting.length = 0;
    return !output->cause;
}

static gboolean put(const guint8 *data, gsize length, void *context, GError **error G_GNUC_UNUSED)
{
    Output *output = context;
    buffer_append(&output->waiting, data, length);
    return output->waiting.length < PIECE || flush(output);
}

static gboolean write_parts(int fd, Summary *summary, PartWriter write, void *source)
{
    g_autoptr(Checksum) checksum = checksum_new();
    Output output = {fd, .checksum = checksum};
    gboolean written = lseek(fd, sizeof *summary, SEEK_SET) >= 0;
    for (Part part = 0; written && part < PART_COUNT; part++) {
        checksum_reset(checksum);
        output.length = 0;
        written = write(part, source, put, &output) && flush(&output);
        summary->parts[part].length = output.length;
        summary->parts[part].sum = checksum_value(checksum);
    }
    buffer_clear(&output.waiting);
    memcpy(summary->magic, MAGIC, sizeof MAGIC);
    summary->version = FORMAT_VERSION;
    summary->time = g_get_real_time();
    summary->sum = sum_of(summary);
    errno = output.cause;
    return written && io_write_at(fd, summary, sizeof *summary, 0);
}

/* There is no sync: what a power cut spoils fails its checksum. */
gboolean saved_write(int directory, Summary *summary, PartWriter write, void *source)
{
    g_autofree char *name = name_of(summary);
    g_autofree char *unfinished = g_strconcat(name, ".new", NULL);
    unlinkat(directory, unfinished, 0);
    g_auto(Fd) fd = openat(directory, unfinished, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd >= 0 && write_parts(fd, summary, write, source) &&
        renameat(directory, unfinished, directory, name) == 0)
        return TRUE;
    int cause = errno;
    unlinkat(directory, unfinished, 0);
    errno = cause;
    return FALSE;
}

gboolean saved_remove(int directory, const Summary *summary)
{
    g_autofree char *name = name_of(summary);
    return unlinkat(directory, name, 0) == 0 || errno == ENOENT;
}
