#include "image/image.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "container/container.h"
#include "image/bisect.h"
#include "image/expand.h"
#include "image/lock.h"
#include "image/watch.h"
#include "medium/syscalls.h"

/* Until an image has an odd block, nothing in it tells E11 from SIMH. This attribute does. */
#define E11_ATTRIBUTE "user.ltffs.e11"

enum {
    WRITE_BATCH = 1024 * 1024
};

typedef struct {
    Medium medium;
    Frames frames;
    gboolean is_reader; /* borrows the file from the image that opened it */
    MediumAccess access;
    guint claims;
    Watch watch;
    gboolean name_is_new; /* its directory may not have reached the disk */
    gboolean writing;
    gboolean erase_later;
    guint64 unwritten_at;
    Buffer unwritten;
    Position read_end; /* where the last read stopped */
} Image;

static const MediumOps image_ops;

static gboolean write_failed(Image *image, GError **error)
{
    image->writing = FALSE;
    image->unwritten.length = 0;
    image->medium.in_doubt = TRUE;
    fail_errno(error, "cannot write to %s", image->medium.path);
    /* After a failed sync the page cache still shows what the disk may never have got. */
    posix_fadvise(image->frames.window.fd, 0, 0, POSIX_FADV_DONTNEED);
    return FALSE;
}

/* As on a tape, writing erases what follows. A diskette keeps its size, so it is blanked. */
static gboolean erase_from(Image *image, guint64 offset)
{
    int fd = image->frames.window.fd;
    if (!image->medium.capacity)
        return sys_image_truncate(fd, offset);
    g_auto(Buffer) zeros = {0};
    buffer_fill(&zeros, 0, WRITE_BATCH);
    for (; offset < image->medium.capacity; offset += WRITE_BATCH) {
        gsize length = (gsize)MIN(WRITE_BATCH, image->medium.capacity - offset);
        if (!sys_image_write(fd, zeros.data, length, offset))
            return FALSE;
    }
    return TRUE;
}

static gboolean drain(Image *image, GError **error)
{
    Buffer *unwritten = &image->unwritten;
    if (unwritten->length && !sys_image_write(image->frames.window.fd, unwritten->data,
                                              unwritten->length, image->unwritten_at))
        return write_failed(image, error);
    image->unwritten_at += unwritten->length;
    if (unwritten->length && image->erase_later && !erase_from(image, image->unwritten_at))
        return write_failed(image, error);
    image->erase_later &= !unwritten->length;
    unwritten->length = 0;
    return TRUE;
}

static void image_read(Medium *medium, Item *item)
{
    Image *image = (Image *)medium;
    Window *window = &image->frames.window;
    if (G_UNLIKELY(image->writing)) {
        drain(image, NULL); /* whoever reads back sees for itself what is missing */
        image->writing = FALSE;
    }
    if (G_UNLIKELY(medium->position != image->read_end || medium->read_hint)) {
        window_reset(window, medium->read_hint);
        medium->read_hint = 0;
    }
    image->frames.container->read(&image->frames, &medium->position, item);
    image->read_end = medium->position;
    medium->left_out = image->frames.left_out;
    if (G_UNLIKELY(image->frames.why_unwritable) && image->access == MEDIUM_APPEND)
        medium->why_unwritable = image->frames.why_unwritable;
    /* Only the scan may find that it is E11. Later, other threads look at the format. */
    if (G_UNLIKELY(medium->format != &image->frames.container->format))
        medium->format = &image->frames.container->format;
    if (G_UNLIKELY(window->error)) {
        *item = (Item){.kind = ITEM_FAILED, .fault = g_strerror(window->error)};
        window->error = 0;
    }
}

static guint64 image_skip_file(Medium *medium, Item *item)
{
    guint64 blocks;
    medium->position =
        bisect_equal_blocks(&((Image *)medium)->frames, medium->position, medium->size, &blocks);
    for (image_read(medium, item); item->kind == ITEM_BLOCK; image_read(medium, item))
        blocks++;
    return blocks;
}

static gboolean start_writing(Image *image, GError **error)
{
    Position position = image->medium.position;
    Frames *frames = &image->frames;
    g_assert(image->claims > 0 && image->access != MEDIUM_READ && !image->is_reader);
    if (image->writing && position == image->unwritten_at + image->unwritten.length)
        return TRUE;
    if (image->writing && position > image->unwritten_at)
        image->unwritten.length =
            (gsize)MIN(position - image->unwritten_at, image->unwritten.length);
    else
        image->unwritten.length = 0;
    if (!drain(image, error))
        return FALSE;
    window_reset(&frames->window, 0);
    if (frames->container->prepare)
        frames->container->prepare(frames, position);
    image->read_end = G_MAXUINT64;
    image->unwritten_at = position;
    watch_begin_writing(&image->watch);
    /* Erasing an empty archive first could leave a file that nothing would recognize. */
    image->erase_later = position == 0 && image->access == MEDIUM_APPEND;
    image->writing = image->erase_later || erase_from(image, position);
    if (position == 0 && frames->container == &e11_container)
        fsetxattr(frames->window.fd, E11_ATTRIBUTE, "1", 1, 0);
    else if (position == 0)
        fremovexattr(frames->window.fd, E11_ATTRIBUTE);
    return image->writing || write_failed(image, error);
}

static gboolean image_write(Medium *medium, const Item *item, GError **error)
{
    Image *image = (Image *)medium;
    Frames *frames = &image->frames;
    if (!start_writing(image, error))
        return FALSE;
    if (medium->capacity && medium->position + item->length > medium->capacity)
        return fail(error, ERROR_FULL, "%s is full", medium->path);
    if (item->length % 2 && !frames->settled && frames->container == &simh_container) {
        if (!medium->is_ours)
            report("%s could be SIMH or E11; taking SIMH (container=e11 chooses the other)",
                   medium->path);
        frames->settled = TRUE;
    }
    frames->container->write(frames, item, &image->unwritten);
    medium->position = image->unwritten_at + image->unwritten.length;
    return image->unwritten.length < WRITE_BATCH || drain(image, error);
}

static gboolean image_flush(Medium *medium, gboolean with_mark, GError **error)
{
    Image *image = (Image *)medium;
    if (with_mark && !medium_write_mark(medium, error))
        return FALSE;
    if (!drain(image, error) ||
        !(sys_image_sync(image->frames.window.fd) || write_failed(image, error)))
        return FALSE;
    image->name_is_new = image->name_is_new && !io_sync_name(medium->path);
    return !image->name_is_new ||
           fail_errno(error, "cannot sync the directory of %s", medium->path);
}

static guint64 image_change(Medium *medium, gboolean *grown)
{
    Image *image = (Image *)medium;
    return watch_change(&image->watch, image->frames.window.fd, grown);
}

static void image_pass_over_change(Medium *medium, guint64 state)
{
    Image *image = (Image *)medium;
    watch_pass_over(&image->watch, image->frames.window.fd, state);
}

static guint64 image_disk_room(Medium *medium)
{
    struct statvfs disk;
    gboolean grows = !medium->capacity && fstatvfs(((Image *)medium)->frames.window.fd, &disk) == 0;
    return grows && disk.f_blocks ? (guint64)disk.f_bavail * disk.f_frsize : G_MAXUINT64;
}

static gssize image_read_bytes(Medium *medium, void *data, gsize length, guint64 offset)
{
    return io_read_at(((Image *)medium)->frames.window.fd, data, length, offset);
}

static gboolean image_claim(Medium *medium, GError **error)
{
    Image *image = (Image *)medium;
    int fd = image->frames.window.fd;
    if (image->claims == 0) {
        image_lock_contents(fd, image->access != MEDIUM_READ);
        if (image->access != MEDIUM_READ && !watch_allows_writing(&image->watch, fd)) {
            image_unlock_contents(fd);
            return fail(error, ERROR_CHANGED,
                        "%s was changed, moved or removed after it was scanned", medium->path);
        }
        image->read_end = G_MAXUINT64;
    }
    image->claims++;
    return TRUE;
}

static void image_release(Medium *medium)
{
    Image *image = (Image *)medium;
    if (--image->claims)
        return;
    watch_end_writing(&image->watch, image->frames.window.fd);
    image->writing = FALSE;
    image->unwritten.length = 0;
    window_clear(&image->frames.window);
    image_unlock_contents(image->frames.window.fd);
}

static Medium *image_open_reader(Medium *medium)
{
    const Image *image = (const Image *)medium;
    Image *reader = g_new0(Image, 1);
    reader->medium = (Medium){.ops = &image_ops, .format = medium->format, .path = medium->path};
    reader->frames.container = image->frames.container;
    reader->frames.window.fd = image->frames.window.fd;
    reader->is_reader = TRUE;
    return &reader->medium;
}

static gboolean image_close(Medium *medium, gboolean eject G_GNUC_UNUSED, GError **error)
{
    Image *image = (Image *)medium;
    int fd = image->frames.window.fd;
    frames_clear(&image->frames);
    gboolean closed = image->is_reader || fd < 0 || close(fd) == 0 ||
                      fail_errno(error, "cannot close %s", medium->path);
    if (!image->is_reader)
        g_free((char *)medium->path);
    g_free(medium->damage);
    buffer_clear(&image->unwritten);
    g_free(image);
    return closed;
}

static const MediumOps image_ops = {
    .read = image_read,
    .skip_file = image_skip_file,
    .write = image_write,
    .flush = image_flush,
    .claim = image_claim,
    .release = image_release,
    .open_reader = image_open_reader,
    .change = image_change,
    .pass_over_change = image_pass_over_change,
    .read_bytes = image_read_bytes,
    .disk_room = image_disk_room,
    .close = image_close,
};

static void fall_back_on_reading(Image *image, const char *why)
{
    if (image->access == MEDIUM_APPEND)
        image->medium.why_unwritable = why;
    image->access = MEDIUM_READ;
}

static gboolean is_pipe(const char *path)
{
    struct stat status;
    return strcmp(path, "-") == 0 || (stat(path, &status) == 0 && S_ISFIFO(status.st_mode));
}

static gboolean open_pipe(Image *image, GError **error)
{
    const char *path = image->medium.path;
    gboolean is_input = strcmp(path, "-") == 0;
    if (is_input && isatty(STDIN_FILENO))
        return fail(error, ERROR_USAGE, "standard input is a terminal, not an image");
    int fd = image->frames.window.fd =
        is_input ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    fall_back_on_reading(image, "the image comes through a pipe");
    return (fd >= 0 && fstat(fd, &image->watch.known) == 0) || fail_errno(error, "cannot open");
}

static gboolean expand_if_needed(Image *image, const MediumOptions *options, GError **error)
{
    int *fd = &image->frames.window.fd;
    if (options->never_expands || options->access == MEDIUM_REPLACE)
        return TRUE;
    if (!expand_image(fd, options, &image->medium, error))
        return FALSE;
    if (image->medium.is_expanded) {
        fall_back_on_reading(image, "the image is compressed, or inside an archive");
        fstat(*fd, &image->watch.known);
    }
    return TRUE;
}

static gboolean open_file(Image *image, GError **error)
{
    const char *path = image->medium.path;
    struct stat *status = &image->watch.known;
    int *fd = &image->frames.window.fd;
    gboolean exists = stat(path, status) == 0;
    image->name_is_new = image->access == MEDIUM_REPLACE && (!exists || S_ISREG(status->st_mode));
    if (exists && !S_ISREG(status->st_mode) && !S_ISBLK(status->st_mode))
        return fail(error, ERROR_NOT_TAPE, "%s, not a tape drive or an image",
                    S_ISDIR(status->st_mode) ? "a directory" : "a pipe or socket");
    if (image->access != MEDIUM_READ) {
        /* Mode bits are an image's write ring, even for root. */
        errno = EACCES;
        if (!exists || status->st_mode & 0222)
            *fd = open(path, O_RDWR | O_CLOEXEC | (image->access == MEDIUM_REPLACE ? O_CREAT : 0),
                       0666);
        if (*fd < 0 && image->access == MEDIUM_APPEND && errno != ENOENT)
            fall_back_on_reading(image, "the image is write-protected");
    }
    if (image->access == MEDIUM_READ)
        *fd = open(path, O_RDONLY | O_CLOEXEC);
    if (*fd < 0)
        return fail_errno(error, "cannot open");
    return image_lock_enter(*fd, path, image->access, error) &&
           (fstat(*fd, status) == 0 || fail_errno(error, "cannot examine"));
}

static gboolean is_diskette(const Image *image)
{
    static const guint64 sizes[] = {256256, 163840, 184320,  327680, 368640,
                                    737280, 819200, 1228800, 1474560};
    for (gsize i = 0; i < G_N_ELEMENTS(sizes); i++) {
        if (image->medium.size == sizes[i])
            return TRUE;
    }
    return S_ISBLK(image->watch.known.st_mode);
}

static gboolean choose_container(Image *image, GError **error)
{
    Frames *frames = &image->frames;
    Medium *medium = &image->medium;
    medium->size = (guint64)MAX(lseek(frames->window.fd, 0, SEEK_END), 0);
    frames->settled = frames->container != NULL;
    if (!frames->container && medium->size == 0)
        return fail(error, ERROR_BLANK, "the file is empty, so it is no tape yet; see mkfs.ltffs");
    Score score;
    if (!frames->container && !(frames->container = container_detect(frames, &score, error))) {
        if (medium->damage)
            g_prefix_error(error, "%s; what is left: ", medium->damage);
        return FALSE;
    }
    if (!frames->container->write)
        fall_back_on_reading(image, "ltffs reads this container, but does not write it");
    if (!frames->settled && frames->container == &simh_container &&
        fgetxattr(frames->window.fd, E11_ATTRIBUTE, NULL, 0) >= 0)
        frames->container = &e11_container;
    medium->format = &frames->container->format;
    if (medium->format->unframed && is_diskette(image))
        medium->capacity = medium->size;
    frames->window.error = 0;
    return TRUE;
}

/* The name of a new image may promise more than it gets. */
static void warn_of_suffix(const Medium *medium)
{
    static const char *const suffixes[] = {".gz",  ".bz2", ".xz", ".zst", ".z",    ".lz", ".lzma",
                                           ".lz4", ".zip", ".7z", ".tgz", ".tbz2", ".txz"};
    g_autofree char *lower = g_ascii_strdown(medium->path, -1);
    for (gsize i = 0; i < G_N_ELEMENTS(suffixes); i++) {
        if (g_str_has_suffix(lower, suffixes[i]))
            report("%s is not compressed, despite its name: ltffs writes it in the %s container",
                   medium->path, medium->format->name);
    }
}

Medium *image_open(const char *path, const MediumOptions *options, GError **error)
{
    const Container *container = NULL;
    if ((options->container || options->access == MEDIUM_REPLACE) &&
        !(container = options->access == MEDIUM_REPLACE
                          ? container_choose(path, options->container, error)
                          : container_find(options->container, error)))
        return NULL;

    Image *image = g_new0(Image, 1);
    image->medium = (Medium){.ops = &image_ops, .path = g_strdup(path)};
    image->frames.container = container;
    image->frames.window.fd = -1;
    image->access = options->access;
    image->frames.shows_extras = options->shows_extras;
    gboolean opened =
        options->takes_pipes && is_pipe(path) ? open_pipe(image, error) : open_file(image, error);
    if (!opened || !expand_if_needed(image, options, error) || !choose_container(image, error)) {
        g_prefix_error(error, "%s: ", path);
        medium_free(&image->medium);
        return NULL;
    }
    if (image->access == MEDIUM_REPLACE ||
        (image->access == MEDIUM_APPEND && options->never_expands))
        warn_of_suffix(&image->medium);
    if (image->access != MEDIUM_READ)
        watch_note_name(&image->watch, image->frames.window.fd);
    return &image->medium;
}
