#include "label/dialect.h"

#include <errno.h>
#include <sys/stat.h>

#include "base/error.h"
#include "base/report.h"
#include "label/crosscheck.h"
#include "label/user.h"

/* The first that recognizes a label has it. */
static const Dialect *const dialects[] = {
    &ultrix_dialect, &ultrix3_dialect, &ansitape_dialect,    &ibm_dialect,
    &ansi_dialect,   &rt11_dialect,    &native_rt11_dialect, &cug_dialect,
};

const Dialect *dialect_at(guint index)
{
    return index < G_N_ELEMENTS(dialects) ? dialects[index] : NULL;
}

GStrv dialect_names(void)
{
    g_autoptr(GStrvBuilder) names = g_strv_builder_new();
    for (gsize i = 0; i < G_N_ELEMENTS(dialects); i++) {
        if (dialects[i] != &native_rt11_dialect)
            g_strv_builder_add(names, dialects[i]->name);
    }
    return g_strv_builder_end(names);
}

const Dialect *dialect_find(const char *name, GError **error)
{
    for (gsize i = 0; i < G_N_ELEMENTS(dialects); i++) {
        if (strcmp(name, dialects[i]->name) == 0)
            return dialects[i];
    }
    g_auto(GStrv) names = dialect_names();
    g_autofree char *known = g_strjoinv(", ", names);
    fail(error, ERROR_USAGE, "unknown dialect '%s' (known: %s)", name, known);
    return NULL;
}

const Label *dialect_first_hdr1(const VolumeTraits *traits)
{
    return traits->first_header->count ? traits->first_header->labels : NULL;
}

const Dialect *dialect_recognize(const VolumeTraits *traits)
{
    for (gsize i = 0; i < G_N_ELEMENTS(dialects); i++) {
        if (dialects[i]->recognizes && dialects[i]->recognizes(traits))
            return dialects[i];
    }
    return &ansi_dialect;
}

/* Adds what our user labels say. Labels that have no checksum are compared with each other. */
static void describe_and_check(const FileLabels *labels, Description *description)
{
    gboolean may_be_ours = labels->trailer.count && label_find(&labels->trailer, "UTL", '1');
    g_auto(Description) standard = *description;
    standard.path = may_be_ours ? g_string_new(description->path->str) : NULL;
    user_describe(labels, description);
    if (!labels->trailer.count || description->doubt || description->has_label_sum)
        return;
    gboolean is_ours = may_be_ours && description->has_checksum;
    description->doubt =
        crosscheck_standard(labels, may_be_ours ? &standard : description, is_ours);
    if (!description->doubt && is_ours)
        description->doubt = crosscheck_user(&standard, description);
}

void dialect_describe_standard(const Label *vol1, gboolean ebcdic, const FileLabels *labels,
                               Description *description)
{
    description_reset(description);
    description->ebcdic = ebcdic;
    standard_describe(labels, description);
    VolumeTraits traits = {.vol1 = vol1, .first_header = &labels->header, .ebcdic = ebcdic};
    const Dialect *dialect = dialect_recognize(&traits);
    description->folds = dialect->folds;
    dialect->describe(labels, description);
}

void dialect_describe(const Label *vol1, gboolean ebcdic, const FileLabels *labels,
                      Description *description)
{
    dialect_describe_standard(vol1, ebcdic, labels, description);
    describe_and_check(labels, description);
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

void dialect_describe_trailer(const Label *vol1, const FileLabels *labels, Description *description)
{
    const LabelGroup *trailer = &labels->trailer;
    /* Most trailers bring nothing but a count, and describing takes half of a scan's time. */
    gboolean brings_more =
        description->has_user_labels || !trailer->count || label_find(&labels->header, "HDR", '9');
    for (guint i = 0; i < trailer->count; i++)
        brings_more |= !label_is(&trailer->labels[i], "EO");
    if (brings_more) {
        dialect_describe(vol1, description->ebcdic, labels, description);
        return;
    }
    description->block_count = standard_block_count(trailer->labels);
    if (!description->doubt)
        description->doubt = crosscheck_standard(labels, description, FALSE);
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
    user_compose_trailer(description, labels);
}

void dialect_compose_dummy(const char *set_id, const char *system, FileLabels *dummy)
{
    Description description = {.format = 'F', .control = ' '};
    description.info.mtime = g_get_real_time() / G_USEC_PER_SEC;
    g_strlcpy(description.set_id, set_id, sizeof description.set_id);
    standard_compose(&description, "", system, &dummy->header);
    standard_compose_trailer(dummy, 0);
}

void dialect_compose_volume(const Dialect *dialect, const char *id, const char *serial,
                            LabelGroup *volume, FileLabels *dummy)
{
    if (dialect->compose_volume) {
        dialect->compose_volume(id, serial, volume, dummy);
        return;
    }
    g_autofree char *owner = g_strconcat(dialect->empty.owner, serial, NULL);
    const char *system = dialect->empty.version4_system;
    Label *vol1 = label_add(volume, "VOL", '1');
    label_put(vol1, VOL1_ID, id);
    label_put(vol1, VOL1_SYSTEM, system ? system : "");
    label_put(vol1, VOL1_OWNER, owner);
    label_put_char(vol1, VOL1_VERSION, system ? '4' : '3');
    if (dialect->empty.dummy_system)
        dialect_compose_dummy(id, dialect->empty.dummy_system, dummy);
}

int dialect_check_length(const char *path, guint32 mode)
{
    return strlen(path) + (S_ISDIR(mode) ? 1 : 0) > DIALECT_MAX_PATH ? ENAMETOOLONG : 0;
}

gboolean dialect_check_options(const Dialect *dialect, const WriteOptions *options, GError **error)
{
    if (options->block_length && (options->block_length < MEDIUM_SHORTEST_BLOCK ||
                                  options->block_length > dialect_block_limit(dialect)))
        return fail(error, ERROR_USAGE,
                    "the block size (blocksize=) must be from %d to %u in the %s dialect",
                    MEDIUM_SHORTEST_BLOCK, dialect_block_limit(dialect), dialect->name);
    return !dialect->check_options || dialect->check_options(options, error);
}

void dialect_warn_of_block(const Dialect *dialect, guint32 length)
{
    if (length > dialect->longest_block)
        report("blocks of %u bytes suit ltffs and a modern drive, but the old systems that use the "
               "%s dialect cannot read blocks of over %u",
               length, dialect->name, dialect->longest_block);
}

guint dialect_label_limit(const char *path)
{
    gsize length = strlen(path) + DIALECT_NAME_SUFFIX;
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/'))
        length += DIALECT_NAME_SUFFIX;
    guint standard = (guint)CLAMP(3 + (length + 40) / LABEL_BODY.width, 4, 9);
    return 2 * standard + user_header_limit(path) + 1;
}
