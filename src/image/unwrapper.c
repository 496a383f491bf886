#include "image/unwrapper.h"

#include <errno.h>
#include <locale.h>
#include <unistd.h>

enum {
    READ_SIZE = 64 * 1024,
    MOST_RESTARTS = 1000,
    TELLING_ZEROS = 64 * 1024, /* no container takes a file that starts with so many */
};

/* A failure to open shows at the first header. */
static void start_at(Unwrapper *unwrapper, guint64 offset)
{
    const Libarchive *library = unwrapper->library;
    unwrapper_clear(unwrapper);
    struct archive *archive = unwrapper->archive = library->read_new();
    Wrapping wrapping = unwrapper->wrapping;
    if (wrapping_is_compression(wrapping)) {
        (wrapping == WRAPPING_XZ     ? library->read_support_filter_xz
         : wrapping == WRAPPING_ZSTD ? library->read_support_filter_zstd
                                     : library->read_support_filter_compress)(archive);
        library->read_support_format_raw(archive);
    } else if (wrapping == WRAPPING_TAR) {
        library->read_support_format_tar(archive);
    } else if (unwrapper->restarts) {
        library->read_support_format_zip_streamable(archive);
    } else {
        library->read_support_format_zip(archive);
    }
    unwrapper->start = offset;
    lseek(unwrapper->fd, (off_t)offset, SEEK_SET);
    if (library->read_open_fd(archive, unwrapper->fd, READ_SIZE) != ARCHIVE_OK)
        unwrapper_clear(unwrapper);
}

gboolean unwrapper_open(Unwrapper *unwrapper, int fd, Wrapping wrapping, GError **error)
{
    *unwrapper = (Unwrapper){.library = libarchive_load(error), .wrapping = wrapping, .fd = fd};
    if (unwrapper->library)
        start_at(unwrapper, 0);
    return unwrapper->library != NULL;
}

void unwrapper_clear(Unwrapper *unwrapper)
{
    if (unwrapper->archive)
        unwrapper->library->read_free(g_steal_pointer(&unwrapper->archive));
}

/* libarchive gives up a zip at its first bad header, so it starts anew at the next one. */
static gboolean restart(Unwrapper *unwrapper)
{
    if (unwrapper->wrapping != WRAPPING_ZIP || unwrapper->restarts++ == MOST_RESTARTS)
        return FALSE;
    const char *magic = wrapping_magic(WRAPPING_ZIP);
    Window window = {.fd = unwrapper->fd};
    const guint8 *bytes;
    guint64 at = unwrapper->passed;
    while ((bytes = window_peek(&window, at, strlen(magic))) &&
           memcmp(bytes, magic, strlen(magic)) != 0)
        at++;
    window_clear(&window);
    if (!bytes)
        return FALSE;
    start_at(unwrapper, at);
    unwrapper->passed = at + 1;
    return TRUE;
}

static void note_position(Unwrapper *unwrapper)
{
    gint64 used = unwrapper->library->filter_bytes(unwrapper->archive, 0);
    unwrapper->passed = MAX(unwrapper->passed, unwrapper->start + (guint64)MAX(used, 0));
}

/* libarchive drops a name that the locale cannot spell, so it works in one that spells them all. */
static int read_header(Unwrapper *unwrapper)
{
    const Libarchive *library = unwrapper->library;
    if (!unwrapper->archive)
        return ARCHIVE_FATAL;
    locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", (locale_t)0), before = uselocale(utf8);
    int status = library->read_next_header(unwrapper->archive, &unwrapper->entry);
    if (status == ARCHIVE_OK || status == ARCHIVE_WARN) {
        const char *name = library->entry_pathname(unwrapper->entry);
        unwrapper->name = name ? name : "?";
        unwrapper->is_file = library->entry_filetype(unwrapper->entry) == AE_IFREG;
        note_position(unwrapper);
    }
    uselocale(before);
    if (utf8)
        freelocale(utf8);
    return status;
}

gboolean unwrapper_next(Unwrapper *unwrapper)
{
    for (int status; (status = read_header(unwrapper)) != ARCHIVE_EOF;) {
        if (status == ARCHIVE_OK || status == ARCHIVE_WARN)
            return TRUE;
        unwrapper->is_broken = TRUE;
        if (status != ARCHIVE_RETRY && !restart(unwrapper))
            break;
    }
    return FALSE;
}

typedef struct {
    const Unwrapper *unwrapper;
    gboolean may_be_zeros;
    guint64 given;
    /* The block in hand. What lies between `given` and `at` is a hole. */
    const guint8 *block;
    gsize length;
    guint64 at;
    gboolean has_ended;
    const char *fault;
} Member;

static const char *name_fault(const Unwrapper *unwrapper)
{
    const char *text = unwrapper->library->error_string(unwrapper->archive);
    if (unwrapper->library->entry_is_encrypted(unwrapper->entry))
        return "is encrypted";
    if (unwrapper->wrapping == WRAPPING_ZIP && text && strstr(text, "compression method"))
        return "is packed by a method that ltffs cannot expand";
    return UNWRAPPER_DAMAGED;
}

/* archive_read_data() would drop the bytes that come with a fault, or just before it. */
static gboolean take_block(Member *member, GError **error)
{
    const Unwrapper *unwrapper = member->unwrapper;
    const void *block = NULL;
    size_t length = 0;
    la_int64_t at = 0;
    int status = unwrapper->library->read_data_block(unwrapper->archive, &block, &length, &at);
    member->has_ended = status != ARCHIVE_OK;
    member->block = block;
    member->length = block && status != ARCHIVE_FATAL ? length : 0;
    gboolean may_have_hole = unwrapper->wrapping == WRAPPING_TAR && status >= ARCHIVE_OK;
    member->at = may_have_hole ? (guint64)MAX(at, 0) : member->given;
    if (status >= ARCHIVE_OK && (!member->length || member->at >= member->given))
        return TRUE;
    errno = unwrapper->library->error_number(unwrapper->archive);
    if (status < ARCHIVE_OK && (errno == EIO || errno == ENOMEM))
        return fail_errno(error, "cannot read it");
    member->has_ended = TRUE;
    member->fault = name_fault(unwrapper);
    return TRUE;
}

static gssize read_member(void *context, guint8 *data, gsize size, GError **error)
{
    Member *member = context;
    if (member->may_be_zeros && member->given >= TELLING_ZEROS)
        return 0;
    while (!member->length && member->at <= member->given && !member->has_ended) {
        if (!take_block(member, error))
            return -1;
    }
    gsize count;
    if (member->at > member->given) {
        count = (gsize)MIN(size, member->at - member->given);
        memset(data, 0, count);
    } else if ((count = MIN(size, member->length))) {
        memcpy(data, member->block, count);
        member->block += count;
        member->length -= count;
    }
    member->given += count;
    member->may_be_zeros = member->may_be_zeros && bytes_are_zero(data, count);
    return (gssize)count;
}

int unwrapper_expand(Unwrapper *unwrapper, SpoolBudget *budget, gboolean is_wanted,
                     const char **fault, GError **error)
{
    Member member = {.unwrapper = unwrapper, .may_be_zeros = !is_wanted};
    /* The size may be spoiled too, and then it should not stand in the way of salvage. */
    gboolean trusts_size = is_wanted && !budget->options->salvages;
    gint64 size = trusts_size ? unwrapper->library->entry_size(unwrapper->entry) : 0;
    int fd = spool_fill(budget, (guint64)MAX(size, 0), read_member, &member, error);
    if (!member.fault)
        note_position(unwrapper);
    *fault = member.fault;
    return fd;
}
