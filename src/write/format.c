#include "write/format.h"

#include <sys/stat.h>

#include "container/container.h"
#include "label/user.h"
#include "medium/syscalls.h"
#include "tape/medium_open.h"
#include "write/writer.h"

enum {
    SERIAL_LENGTH = 10,
    MOST_LEADING_ITEMS = 8
};

/* After a volume label: the HDR1 that comes before the first mark, if there is one. */
static gboolean find_hdr1(Medium *medium, const Codepage *codepage, Label *hdr1)
{
    Item item = {.kind = ITEM_BLOCK};
    for (int i = 0; i < MOST_LEADING_ITEMS && item.kind == ITEM_BLOCK; i++) {
        medium_read(medium, &item);
        if (label_from_item(&item, codepage, hdr1) && label_is(hdr1, "HDR1"))
            return TRUE;
    }
    return FALSE;
}

/* What the medium starts with, in words; NULL if it is blank. */
static char *describe_contents(Medium *medium, gboolean *is_understood)
{
    Item item = {.kind = ITEM_MARK};
    for (int i = 0; i < MOST_LEADING_ITEMS && item.kind == ITEM_MARK; i++)
        medium_read(medium, &item);
    if (item.kind == ITEM_END)
        return NULL;
    const Codepage *codepage;
    FirstBlock first;
    Label vol1, hdr1;
    first_block_keep(&first, &item);
    gboolean is_cpio = item.length >= LABEL_SIZE && memcmp(item.data, "070707", 6) == 0;
    gboolean is_labeled = label_from_any_item(&item, &codepage, &vol1) && label_is(&vol1, "VOL1");
    const Keeper *keeper =
        keeper_recognize(&first, is_labeled && find_hdr1(medium, codepage, &hdr1) ? &hdr1 : NULL);
    *is_understood = is_labeled || is_cpio || keeper;

    char id[7];
    if (is_labeled)
        label_copy(&vol1, VOL1_ID, id);
    if (is_labeled || keeper)
        return g_strconcat(is_labeled ? "volume " : "a tape", is_labeled ? id : "",
                           keeper ? " of " : NULL, keeper ? keeper->program : NULL, NULL);
    return g_strdup(is_cpio      ? "a cpio archive"
                    : item.fault ? "something unreadable, perhaps of another density or encrypted"
                                 : "unlabeled data");
}

gboolean volume_check_vacant(const char *target, Progress *progress, GError **error)
{
    struct stat status;
    gboolean is_device = sys_is_device(target);
    if (!is_device && (stat(target, &status) != 0 || (S_ISREG(status.st_mode) && !status.st_size)))
        return TRUE;
    GError *failure = NULL;
    g_autoptr(Medium) medium = medium_open(
        target, &(MediumOptions){.progress = progress, .never_expands = TRUE}, &failure);
    g_autofree char *contents = NULL;
    gboolean is_understood = FALSE;
    if (medium && medium_claim(medium, &failure)) {
        contents = describe_contents(medium, &is_understood);
        medium_release(medium);
    } else if (!is_device && error_is(failure, ERROR_NOT_TAPE) && !S_ISDIR(status.st_mode)) {
        contents = g_strdup("data that is no tape image");
        g_clear_error(&failure);
    }
    if (failure) {
        g_propagate_error(error, failure);
        return FALSE;
    }
    return !contents ||
           fail(error, ERROR_REFUSED, "%s holds %s, which would be lost; %s", target, contents,
                is_understood ? "'ltffs list' shows what is on it, and only --force writes over it"
                              : "find out what that is, or choose another target");
}

static gboolean take_id(const char *id, char *out, GError **error)
{
    g_autofree char *upper = g_ascii_strup(id, -1);
    gboolean valid = *upper && strlen(upper) <= VOL1_ID.width && *upper != ' ';
    for (const char *character = upper; *character; character++)
        valid &= g_ascii_isalnum(*character) || strchr(" !\"%&'()*+,-_./:;<=>?", *character);
    g_strlcpy(out, upper, VOL1_ID.width + 1);
    return valid || fail(error, ERROR_USAGE,
                         "the volume id '%s' is not 1 to 6 letters, digits or common signs", id);
}

static gboolean choose_container(const char *target, const FormatOptions *options,
                                 const char **name, GError **error)
{
    const Dialect *dialect = options->dialect;
    /* cpio should be able to read an archive whose name does not say that it is a tape. */
    gboolean plain = !dialect->labeled && !sys_is_device(target) && !container_for_suffix(target);
    *name = options->container || !plain ? options->container : plain_container.format.name;
    const MediumFormat *format = medium_format_for(target, *name, error);
    if (format && ((format->unframed && dialect->labeled) ||
                   (format->only_block && !dialect->fits_plain_file)))
        return fail(error, ERROR_USAGE, "the %s container cannot hold a volume of the %s dialect",
                    format->name, dialect->name);
    return format && writer_check_block(format, options->block_length, error);
}

/* Two empty volumes must differ, or files staged for one could be committed to the other. */
static void make_serial(char serial[SERIAL_LENGTH + 1])
{
    static const char alphabet[] = "0123456789ABCDEFGHJKMNPQRSTVWXYZ";
    for (int i = 0; i < SERIAL_LENGTH; i++)
        serial[i] = alphabet[g_random_int_range(0, sizeof alphabet - 1)];
    serial[SERIAL_LENGTH] = '\0';
}

static gboolean write_empty(Volume *volume, guint32 block_length, GError **error)
{
    g_autoptr(Writer) writer = writer_new(volume, &(AppendOptions){0});
    const Medium *medium = volume->last_reel;
    if (medium->format->has_fixed_blocks)
        return fail(
            error, ERROR_REFUSED,
            "%s takes only blocks of %zu bytes, so it cannot write our labels; the tape was "
            "not changed",
            medium->path, medium->format->only_block);
    char serial[SERIAL_LENGTH + 1];
    make_serial(serial);
    if (volume->catalog.dialect->labeled)
        dialect_compose_volume(volume->catalog.dialect, volume->catalog.id, serial,
                               &volume->catalog.labels, &writer->labels);
    if (block_length)
        user_put_default_block(volume->catalog.labels.labels, block_length);
    if (!medium_claim(writer->medium, error))
        return FALSE;
    gboolean written = writer_put_labels(writer, &volume->catalog.labels, FALSE, error) &&
                       layout_of(volume->catalog.dialect)->put_end(writer, error);
    medium_release(writer->medium);
    return written;
}

static gboolean check_block(const Dialect *dialect, guint32 length, GError **error)
{
    if (length && !dialect->labeled)
        return fail(error, ERROR_USAGE,
                    "a volume of the %s dialect has no label to hold a block size; mount it with "
                    "blocksize=",
                    dialect->name);
    guint32 fitted = length && dialect->fit_block ? dialect->fit_block(length, 0) : length;
    if (fitted != length)
        return fail(error, ERROR_USAGE,
                    "the %s dialect cannot have blocks of %u bytes, but can have %u", dialect->name,
                    length, fitted);
    return dialect_check_options(dialect, &(WriteOptions){.block_length = length}, error);
}

gboolean volume_format(const char *target, const FormatOptions *options, GError **error)
{
    const Dialect *dialect = options->dialect;
    MediumOptions medium_options = {.access = MEDIUM_REPLACE};
    g_autoptr(GPtrArray) no_entries = g_ptr_array_new();
    g_autofree Volume *volume = g_new0(Volume, 1);
    volume->catalog.dialect = dialect;
    volume->catalog.entries = no_entries;
    if (!dialect->labeled && options->id)
        return fail(error, ERROR_USAGE, "a volume of the %s dialect has no id", dialect->name);
    if (dialect->labeled &&
        !take_id(options->id ? options->id : dialect->default_volume_id, volume->catalog.id, error))
        return FALSE;
    if (dialect->ebcdic &&
        !(volume->catalog.label_codepage = codepage_get(CODEPAGE_DEFAULT, error)))
        return FALSE;
    if (!check_block(dialect, options->block_length, error) ||
        !choose_container(target, options, &medium_options.container, error) ||
        (!options->force && !volume_check_vacant(target, NULL, error)) ||
        !(volume->last_reel = medium_open(target, &medium_options, error)))
        return FALSE;
    gboolean written = write_empty(volume, options->block_length, error);
    if (written)
        dialect_warn_of_block(dialect, options->block_length);
    return medium_close(volume->last_reel, FALSE, written ? error : NULL) && written;
}
