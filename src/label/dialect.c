#include "label/dialect.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/error.h"
#include "label/user.h"

enum {
    SHORTEST_BLOCK = 18
};

/* The first that recognizes a label has it. */
static const Dialect *const dialects[] = {
    &ultrix_dialect, &ultrix3_dialect, &ansitape_dialect, &ibm_dialect, &ansi_dialect, &cug_dialect,
};

const Dialect *dialect_find(const char *name, GError **error)
{
    g_autoptr(GString) known = g_string_new(NULL);
    for (gsize i = 0; i < G_N_ELEMENTS(dialects); i++) {
        if (strcmp(name, dialects[i]->name) == 0)
            return dialects[i];
        g_string_append_printf(known, "%s%s", i ? ", " : "", dialects[i]->name);
    }
    fail(error, ERROR_USAGE, "unknown dialect '%s' (known: %s)", name, known->str);
    return NULL;
}

const Dialect *dialect_recognize(const Label *vol1, const Label *hdr1, gboolean ebcdic)
{
    for (gsize i = 0; i < G_N_ELEMENTS(dialects); i++) {
        if (dialects[i]->recognizes && dialects[i]->recognizes(vol1, hdr1, ebcdic))
            return dialects[i];
    }
    return &ansi_dialect;
}

void dialect_describe(const Label *vol1, gboolean ebcdic, const FileLabels *labels,
                      Description *description)
{
    description_reset(description);
    description->ebcdic = ebcdic;
    standard_describe(labels, description);
    dialect_recognize(vol1, &labels->header.labels[0], ebcdic)->describe(labels, description);
    user_describe(labels, description);
    switch (description->info.mode & S_IFMT) {
    case S_IFLNK:
        description->info.mode = S_IFLNK | 0777; /* as Linux has every link */
        break;
    case S_IFDIR:
    case S_IFCHR:
    case S_IFBLK:
    case S_IFIFO:
    case S_IFSOCK:
        description->info.mode &= S_IFMT | 07777;
        break;
    default:
        description->info.mode = S_IFREG | (description->info.mode & 07777);
    }
}

void dialect_compose_header(const Dialect *dialect, const Description *description,
                            FileLabels *labels)
{
    labels->header.count = labels->trailer.count = 0;
    gboolean path_is_exact = dialect->compose(description, &labels->header);
    user_compose_header(description, !path_is_exact, &labels->header);
}

void dialect_compose_trailer(const Dialect *dialect, const Description *description, guint64 blocks,
                             FileLabels *labels)
{
    if (dialect->compose_trailer)
        dialect->compose_trailer(description, blocks, labels);
    else
        standard_compose_trailer(labels, blocks);
    user_compose_trailer(description->checksum, &labels->trailer);
}

void dialect_compose_dummy(const char *set_id, const char *system, FileLabels *dummy)
{
    Description description = {.format = 'F', .control = ' '};
    description.info.mtime = g_get_real_time() / G_USEC_PER_SEC;
    g_strlcpy(description.set_id, set_id, sizeof description.set_id);
    standard_compose(&description, "", system, &dummy->header);
    standard_compose_trailer(dummy, 0);
}

int dialect_check_length(const char *path, guint32 mode)
{
    return strlen(path) + (S_ISDIR(mode) ? 1 : 0) > DIALECT_MAX_PATH ? ENAMETOOLONG : 0;
}

gboolean dialect_check_options(const Dialect *dialect, const WriteOptions *options, GError **error)
{
    if (options->block_length &&
        (options->block_length < SHORTEST_BLOCK || options->block_length > dialect->longest_block))
        return fail(error, ERROR_USAGE, "blocksize= must be from %d to %u in the %s dialect",
                    SHORTEST_BLOCK, dialect->longest_block, dialect->name);
    if ((options->record_format || options->record_length) && !dialect->takes_record_format)
        return fail(error, ERROR_USAGE, "recfm= and lrecl= do not apply to the %s dialect",
                    dialect->name);
    return !dialect->check_options || dialect->check_options(options, error);
}

guint dialect_label_limit(const char *path)
{
    guint standard = (guint)CLAMP(3 + (strlen(path) + 40) / LABEL_BODY.width, 4, 9);
    return 2 * standard + user_header_limit(path) + 1;
}
