/* IBM standard labels. */
#include <errno.h>

#include "base/error.h"
#include "label/dialect.h"
#include "label/user.h"

enum {
    LONGEST_BLOCK = 32760,
    LONGEST_LARGE_BLOCK = 256 * 1024,
    DESCRIPTOR = 4,
    CARD = 80,
    MOST_USER_LABELS = 8,
};

static const Field VOL1_SECURITY = {11, 1}, VOL1_IBM_OWNER = {42, 10}, HDR1_GENERATIONS = {36, 6},
                   HDR2_LARGE_BLOCK_LENGTH = {71, 10};

static gboolean recognizes(const VolumeTraits *traits)
{
    return traits->ebcdic;
}

static void describe(const FileLabels *labels, Description *description)
{
    const Label *hdr2 = label_find(&labels->header, "HDR", '2');
    if (hdr2) {
        description->blocking = label_char(hdr2, HDR2_BLOCKING);
        if (!description->block_length)
            description->block_length = label_decimal(hdr2, HDR2_LARGE_BLOCK_LENGTH, 0);
    }
    char security = label_char(labels->header.labels, HDR1_SECURITY);
    description->is_protected = security == '1' || security == '3';
    description->padded = FALSE;
    description->buffer_offset = 0;
    standard_set_name(description, description->identifier);
    /* The label has only the end of a long name, and a dot in front would hide the file. */
    if (description->path->str[0] == '.')
        description->path->str[0] = '_';
}

static const char *why_not_appendable(const VolumeTraits *traits)
{
    const LabelGroup *first = traits->first_header;
    gboolean is_dummy = first->count && label_has(&first->labels[0], HDR1_IDENTIFIER, "00000000");
    if (first->count && !is_dummy && !label_find(first, "HDR", '2'))
        return "its system (such as DOS/360) writes no HDR2, so it would not expect ours";
    return NULL;
}

/* Sets the format and its attributes from a name such as "VBS". */
static gboolean parse_record_format(const char *name, Encoding *encoding)
{
    static const char *const known[] = {"F", "FB", "V", "VB", "VS", "VBS", "U", NULL};
    g_autofree char *upper = g_ascii_strup(name, -1);
    *encoding = (Encoding){.format = upper[0]};
    encoding->blocked = strchr(upper, 'B') != NULL;
    encoding->spanned = strchr(upper, 'S') != NULL;
    return g_strv_contains(known, upper);
}

/* The encoding that the options give for `format`, with defaults where they are silent. */
static void shape(const WriteOptions *options, const char *format, Encoding *encoding)
{
    guint32 block = options->block_length ? options->block_length : LONGEST_BLOCK;
    guint32 record = options->record_length;
    gboolean block_is_asked = options->block_length && !options->block_is_default;
    parse_record_format(format, encoding);
    if (encoding->format == 'F') {
        record = record                                 ? record
                 : !encoding->blocked && block_is_asked ? MIN(block, LONGEST_BLOCK)
                                                        : MIN(CARD, block);
        encoding->blocked |= record < MEDIUM_SHORTEST_BLOCK;
        block = encoding->blocked ? block - block % record : record;
        while (block < MEDIUM_SHORTEST_BLOCK)
            block += record;
    } else if (encoding->format == 'V') {
        record = record              ? record
                 : encoding->spanned ? LONGEST_BLOCK - DESCRIPTOR
                                     : MIN(block, LONGEST_BLOCK) - DESCRIPTOR;
        if (!encoding->blocked && !encoding->spanned && !block_is_asked)
            block = CLAMP(record + DESCRIPTOR, MEDIUM_SHORTEST_BLOCK, block);
    }
    encoding->avoids_noise = TRUE;
    encoding->block_length = block;
    encoding->record_length = encoding->format == 'U' ? 0 : record;
}

static gboolean check_options(const WriteOptions *options, GError **error)
{
    const char *format = options->record_format ? options->record_format : "FB";
    guint32 block = options->block_length ? options->block_length : LONGEST_BLOCK;
    guint32 record = options->record_length;
    Encoding encoding;
    if (!parse_record_format(format, &encoding))
        return fail(error, ERROR_USAGE, "recfm= must be F, FB, V, VB, VS, VBS or U, not '%s'",
                    format);
    if (!record || encoding.format == 'U')
        return TRUE;
    guint32 least = encoding.format == 'V' ? DESCRIPTOR + 1 : 1;
    guint32 most = encoding.spanned         ? LONGEST_BLOCK
                   : encoding.format == 'V' ? MIN(block, LONGEST_BLOCK) - DESCRIPTOR
                                            : block;
    if (record < least || record > most)
        return fail(error, ERROR_USAGE, "lrecl= must be from %u to %u with these options", least,
                    most);
    if (encoding.format == 'F' && options->block_length && !options->block_is_default &&
        block % record)
        return fail(error, ERROR_USAGE, "blocksize= must be a multiple of lrecl= with recfm=%s",
                    format);
    return TRUE;
}

static int check_path(const char *path, guint32 mode G_GNUC_UNUSED)
{
    return user_header_limit(path) > MOST_USER_LABELS ? ENAMETOOLONG : 0;
}

/* Blank records fill out a short block, and must not come to more text than a block could hold. */
static gboolean filling_would_show(const Encoding *encoding, const TextProfile *profile)
{
    guint32 line_end = profile->form.line_end == LINE_END_CR_LF ? 2 : 1;
    return encoding->record_length < line_end + (profile->ends_in_newline ? 0 : 1);
}

static gboolean holds_text(const Encoding *encoding, const TextProfile *profile)
{
    if (encoding->format == 'F') /* blanks that end a line would be lost in the padding */
        return profile->longest_line <= encoding->record_length && !profile->blank_at &&
               !filling_would_show(encoding, profile);
    return encoding->format == 'V' && profile->longest_line + DESCRIPTOR <= encoding->record_length;
}

static gboolean choose_text(const WriteOptions *options, const TextProfile *profile,
                            Encoding *encoding)
{
    WriteOptions any_record = {.block_length = options->block_length};
    shape(options, options->record_format ? options->record_format : "FB", encoding);
    if (encoding->format == 'U')
        return FALSE;
    if (!holds_text(encoding, profile))
        shape(&any_record, "VB", encoding);
    if (!holds_text(encoding, profile))
        shape(&any_record, "VBS", encoding);
    encoding->split = SPLIT_LINES;
    encoding->fill = EBCDIC_BLANK;
    encoding->codepage = options->codepage;
    encoding->form = profile->form;
    return holds_text(encoding, profile);
}

static void choose_encoding(const WriteOptions *options, const FileInfo *info,
                            const TextProfile *profile, Encoding *encoding)
{
    const char *binary_format = options->record_length ? "FB" : "U";
    if (!profile || !profile->is_text || !choose_text(options, profile, encoding))
        shape(options, options->record_format ? options->record_format : binary_format, encoding);
    encoding->size = info->size;
}

static char *why_not_as_asked(const WriteOptions *options, const TextProfile *profile,
                              const Encoding *encoding)
{
    const char *format = options->record_format ? options->record_format : "FB";
    Encoding asked, named;
    parse_record_format(format, &named);
    shape(options, format, &asked);
    if (asked.format == 'U')
        return NULL;
    if (!profile->is_text)
        return text_profile_explain(profile);
    guint32 room = asked.record_length - (asked.format == 'V' ? DESCRIPTOR : 0);
    if (profile->longest_line > room)
        return g_strdup_printf("line %" G_GUINT64_FORMAT " has %" G_GUINT64_FORMAT
                               " characters, but a record holds %u",
                               profile->longest_at, profile->longest_line, room);
    if (asked.format == 'F' && profile->blank_at)
        return g_strdup_printf("line %" G_GUINT64_FORMAT " ends in a blank, which %s would lose",
                               profile->blank_at, format);
    if (encoding->split != SPLIT_LINES)
        return g_strdup("as lines it would not fit the tape");
    if (!holds_text(&asked, profile) || asked.blocked != named.blocked)
        return g_strdup("in the format asked for, a block would be too short");
    return NULL;
}

static char *recordable_name(const char *path, guint number)
{
    g_autofree char *qualified = g_strdelimit(g_strdup(path), "/", '.');
    g_autofree char *plain = standard_interchange_name(qualified, ".@#$-", '#');
    g_autofree char *name =
        number == 1
            ? g_strdup(plain)
            : g_strdup_printf("%s%sN%u", plain, g_str_has_suffix(plain, ".") ? "" : ".", number);
    gsize length = strlen(name);
    return g_strdup(name + length - MIN(length, HDR1_IDENTIFIER.width));
}

/* A name may come from describe(), which changes a dot in front. */
static char *name_key(const char *name)
{
    return g_strdelimit(g_ascii_strup(name, -1), "_", '.');
}

static gboolean compose(const Description *description, LabelGroup *header)
{
    Label *hdr2 = standard_compose(description, description->label_path, "LTFFS", header);
    label_put(&header->labels[0], HDR1_GENERATIONS, "");
    label_put(&header->labels[0], HDR1_SECURITY, "0");
    label_put(hdr2, HDR2_JOB, "00LTFFS   /COMMIT");
    label_put_char(hdr2, HDR2_BLOCKING, description->blocking);
    label_put(hdr2, HDR2_BUFFER_OFFSET, "");
    if (description->block_length > LONGEST_BLOCK) {
        label_put_number(hdr2, HDR2_BLOCK_LENGTH, 10, 0);
        label_put_number(hdr2, HDR2_LARGE_BLOCK_LENGTH, 10, description->block_length);
    }
    return FALSE;
}

static void compose_volume(const char *id, const char *serial, LabelGroup *volume,
                           FileLabels *dummy)
{
    Label *vol1 = label_add(volume, "VOL", '1');
    label_put(vol1, VOL1_ID, id);
    label_put(vol1, VOL1_SECURITY, "0");
    label_put(vol1, VOL1_IBM_OWNER, serial);
    label_put_number(label_add(&dummy->header, "HDR", '1'), LABEL_BODY, 10, 0);
}

const Dialect ibm_dialect = {
    .name = "ibm",
    .default_volume_id = "LTFFS",
    .labeled = TRUE,
    .ebcdic = TRUE,
    .takes_record_format = TRUE,
    .longest_block = LONGEST_BLOCK,
    .longest_large_block = LONGEST_LARGE_BLOCK,
    .recognizes = recognizes,
    .describe = describe,
    .why_not_appendable = why_not_appendable,
    .check_options = check_options,
    .recordable_name = recordable_name,
    .name_key = name_key,
    .check_path = check_path,
    .choose_encoding = choose_encoding,
    .why_not_as_asked = why_not_as_asked,
    .compose = compose,
    .compose_volume = compose_volume,
};
