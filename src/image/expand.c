#include "image/expand.h"

#include <errno.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include "base/io.h"
#include "base/libarchive.h"
#include "base/report.h"
#include "base/tar.h"
#include "container/container.h"
#include "image/spool.h"

enum {
    /*
     * Unless the user says otherwise, an image may be this much more than that many times its file.
     */
    DEFAULT_ALLOWANCE = 256 * 1024 * 1024,
    DEFAULT_RATIO = 100,
    MOST_LAYERS = 4,
    MOST_MEMBERS_NAMED = 20,
    READ_SIZE = 64 * 1024,
    PIPE_PATIENCE = 200, /* milliseconds between looks for an interrupt */
};

typedef enum {
    WRAPPING_NONE,
    WRAPPING_GZIP,
    WRAPPING_OTHER_COMPRESSION,
    WRAPPING_ZIP,
    WRAPPING_TAR,
} Wrapping;

static Score score_as_image(int fd)
{
    Frames frames = {.window.fd = fd};
    Score score;
    container_detect(&frames, &score, NULL);
    frames_clear(&frames);
    return score;
}

static Wrapping wrapping_of(int fd)
{
    static const struct {
        const char *magic;
        Wrapping wrapping;
    } kinds[] = {{"\x1f\x8b\x08", WRAPPING_GZIP},
                 {"BZh", WRAPPING_OTHER_COMPRESSION},
                 {"\xfd\x37zXZ", WRAPPING_OTHER_COMPRESSION},
                 {"\x28\xb5\x2f\xfd", WRAPPING_OTHER_COMPRESSION},
                 {"\x50\x2a\x4d\x18", WRAPPING_OTHER_COMPRESSION}, /* zstd, from pzstd */
                 {"\x1f\x9d", WRAPPING_OTHER_COMPRESSION},
                 {"PK\3\4", WRAPPING_ZIP}};
    guint8 start[TAR_BLOCK] = {0};
    io_read_at(fd, start, sizeof start, 0);
    Wrapping wrapping = tar_is_header(start) ? WRAPPING_TAR : WRAPPING_NONE;
    for (gsize i = 0; i < G_N_ELEMENTS(kinds); i++) {
        if (memcmp(start, kinds[i].magic, strlen(kinds[i].magic)) == 0)
            wrapping = kinds[i].wrapping;
    }
    /* An image's first length may happen to spell one of those. */
    return wrapping && score_as_image(fd) >= SCORE_LIKELY ? WRAPPING_NONE : wrapping;
}

typedef struct {
    int fd;
    Progress *progress;
} Pipe;

static gssize read_pipe(void *context, guint8 *data, gsize size, GError **error)
{
    const Pipe *pipe = context;
    while (poll(&(struct pollfd){.fd = pipe->fd, .events = POLLIN}, 1, PIPE_PATIENCE) <= 0) {
        if (!progress_advance(pipe->progress, 0, error))
            return -1;
    }
    gssize count = read(pipe->fd, data, size);
    if (count < 0)
        fail_errno(error, "cannot read");
    return count;
}

static gssize read_gzip(void *file, guint8 *data, gsize size, GError **error)
{
    int count = gzread(file, data, (unsigned)size), status;
    gzerror(file, &status);
    if (count > 0 || status == Z_OK)
        return count;
    fail(error, ERROR_DAMAGED, "its gzip data is %s",
         status == Z_BUF_ERROR ? "cut short" : "damaged");
    return -1;
}

/*
 * libarchive's gzip filter does not test the CRC, and so would give a damaged image without a word.
 */
static int expand_gzip(SpoolBudget *budget, int fd, GError **error)
{
    gzFile file = gzdopen(dup(fd), "r");
    if (!file) {
        fail_errno(error, "cannot read it");
        return -1;
    }
    int expanded = spool_fill(budget, 0, read_gzip, file, error);
    gzclose(file);
    return expanded;
}

typedef struct {
    const Libarchive *library;
    struct archive *archive;
    struct archive_entry *entry;
} Archive;

static void archive_clear(Archive *archive)
{
    if (archive->archive)
        archive->library->read_free(archive->archive);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Archive, archive_clear)

static gboolean fail_archive(const Archive *archive, GError **error)
{
    return fail(error, ERROR_DAMAGED, "it cannot be expanded: %s",
                libarchive_fault(archive->library, archive->archive));
}

static gboolean open_archive(Archive *archive, int fd, Wrapping wrapping, GError **error)
{
    const Libarchive *library = archive->library = libarchive_load(error);
    if (!library)
        return FALSE;
    struct archive *reader = archive->archive = library->read_new();
    if (wrapping == WRAPPING_ZIP) {
        library->read_support_format_zip(reader);
    } else if (wrapping == WRAPPING_TAR) {
        library->read_support_format_tar(reader);
    } else {
        library->read_support_filter_bzip2(reader);
        library->read_support_filter_xz(reader);
        library->read_support_filter_zstd(reader);
        library->read_support_filter_compress(reader);
        library->read_support_format_raw(reader);
    }
    return library->read_open_fd(reader, fd, READ_SIZE) == ARCHIVE_OK ||
           fail_archive(archive, error);
}

static gssize read_member(void *context, guint8 *data, gsize size, GError **error)
{
    const Archive *archive = context;
    gssize count = archive->library->read_data(archive->archive, data, size);
    if (count < 0)
        fail_archive(archive, error);
    return MAX(count, -1);
}

static int expand_stream(SpoolBudget *budget, int fd, GError **error)
{
    g_auto(Archive) archive = {0};
    if (!open_archive(&archive, fd, WRAPPING_OTHER_COMPRESSION, error) ||
        (archive.library->read_next_header(archive.archive, &archive.entry) != ARCHIVE_OK &&
         !fail_archive(&archive, error)))
        return -1;
    return spool_fill(budget, 0, read_member, &archive, error);
}

/* Replaces `*fd` with what it holds, for as long as that is compressed. */
static gboolean decompress(SpoolBudget *budget, int *fd, GError **error)
{
    for (int layers = 0; layers < MOST_LAYERS; layers++) {
        Wrapping wrapping = wrapping_of(*fd);
        if (wrapping != WRAPPING_GZIP && wrapping != WRAPPING_OTHER_COMPRESSION)
            break;
        lseek(*fd, 0, SEEK_SET);
        int expanded =
            (wrapping == WRAPPING_GZIP ? expand_gzip : expand_stream)(budget, *fd, error);
        if (expanded < 0)
            return FALSE;
        io_close(*fd);
        *fd = expanded;
    }
    return TRUE;
}

/* The images that an archive has shown so far. */
typedef struct {
    int fd; /* of the first, or of the last that member= names */
    guint count;
    GString *names;
} Choice;

static gboolean is_named(const char *wanted, const char *name)
{
    return strcmp(wanted + (g_str_has_prefix(wanted, "./") ? 2 : 0),
                  name + (g_str_has_prefix(name, "./") ? 2 : 0)) == 0;
}

static gboolean try_member(SpoolBudget *budget, Archive *archive, Choice *choice, GError **error)
{
    const Libarchive *library = archive->library;
    const char *wanted = budget->options->member, *name = library->entry_pathname(archive->entry);
    name = name ? name : "?";
    if (library->entry_filetype(archive->entry) != AE_IFREG || (wanted && !is_named(wanted, name)))
        return TRUE;
    g_auto(Fd) fd = spool_fill(budget, (guint64)MAX(library->entry_size(archive->entry), 0),
                               read_member, archive, error);
    if (fd < 0 || !decompress(budget, &fd, error)) {
        g_prefix_error(error, "member %s: ", name);
        return FALSE;
    }
    if (!wanted && (score_as_image(fd) == SCORE_NO || wrapping_of(fd) != WRAPPING_NONE))
        return TRUE;
    if (choice->count < MOST_MEMBERS_NAMED)
        g_string_append_printf(choice->names, "%s%s", choice->count ? ", " : "", name);
    if (!choice->count++ || wanted) {
        io_close(choice->fd);
        choice->fd = dup(fd);
    }
    return TRUE;
}

static gboolean check_choice(const Choice *choice, const char *wanted, Wrapping wrapping,
                             GError **error)
{
    const char *kind = wrapping == WRAPPING_ZIP ? "zip" : "tar";
    if (wanted)
        return choice->count ||
               fail(error, ERROR_USAGE, "this %s archive has no member '%s'", kind, wanted);
    if (choice->count > 1)
        return fail(error, ERROR_USAGE,
                    "it holds %u tape images; choose one with member=NAME: %s%s", choice->count,
                    choice->names->str, choice->count > MOST_MEMBERS_NAMED ? ", ..." : "");
    return choice->count ||
           fail(error, ERROR_NOT_TAPE,
                "not a tape image: it is a %s archive with no tape image in it; %s reads that",
                kind, wrapping == WRAPPING_ZIP ? "unzip" : "tar");
}

/* Replaces `*fd` with the image in it, if it is an archive. */
static gboolean take_member(SpoolBudget *budget, int *fd, GError **error)
{
    Wrapping wrapping = wrapping_of(*fd);
    if (wrapping != WRAPPING_ZIP && wrapping != WRAPPING_TAR) {
        if (budget->options->member)
            report("member= does not apply, since the source is no zip or tar archive");
        return TRUE;
    }
    g_auto(Archive) archive = {0};
    g_autoptr(GString) names = g_string_new(NULL);
    Choice choice = {-1, 0, names};
    lseek(*fd, 0, SEEK_SET);
    gboolean read = open_archive(&archive, *fd, wrapping, error);
    for (int status; read && (status = archive.library->read_next_header(
                                  archive.archive, &archive.entry)) != ARCHIVE_EOF;)
        read = status == ARCHIVE_OK || status == ARCHIVE_WARN
                   ? try_member(budget, &archive, &choice, error)
                   : fail_archive(&archive, error);
    read = read && check_choice(&choice, budget->options->member, wrapping, error);
    io_close(read ? *fd : choice.fd);
    *fd = read ? choice.fd : *fd;
    return read;
}

static gboolean expand(int *fd, gboolean is_pipe, const MediumOptions *options, GError **error)
{
    SpoolBudget budget = {options, G_MAXINT64, 0};
    if (is_pipe) {
        g_auto(Fd) pipe = *fd;
        if ((*fd = spool_fill(&budget, 0, read_pipe, &(Pipe){pipe, options->progress}, error)) < 0)
            return FALSE;
    }
    guint64 size = (guint64)lseek(*fd, 0, SEEK_END);
    budget = (SpoolBudget){options,
                           options->expand_limit ? options->expand_limit
                                                 : DEFAULT_ALLOWANCE + DEFAULT_RATIO * size,
                           0};
    if (!decompress(&budget, fd, error))
        return FALSE;
    budget.total = 0; /* a tar file and its member are the same bytes twice */
    return take_member(&budget, fd, error);
}

gboolean expand_image(int *fd, const MediumOptions *options, gboolean *expanded, GError **error)
{
    gboolean is_pipe = lseek(*fd, 0, SEEK_CUR) != 0;
    *expanded = is_pipe || wrapping_of(*fd) != WRAPPING_NONE;
    if (!*expanded)
        return TRUE;
    progress_begin(options->progress, "expanding", 0);
    gboolean done = expand(fd, is_pipe, options, error);
    progress_end(options->progress);
    return done;
}
