/* ANSI labels as VMS, RSX, RSTS and RT-11 write them, and as the ansitape program does. */
#include "label/dialect.h"

#define SYSTEM_ANSITAPE_CODE SYSTEM_ANSITAPE "V2.0"

enum {
    DEFAULT_BLOCK = 2048,
    LONGEST_BLOCK = 32768,
    DISK_BLOCK = 512,
    ANSITAPE_BLOCK_UNIT = 256,
    LARGEST_COUNT = 9999,
    LONGEST_NAME = 17 + 62, /* HDR1 and HDR4 */
    RT11_STEM = 6,
    RT11_TYPE = 3,
    RMS_FIXED = 1,
    RMS_VARIABLE = 2,
    RMS_FIRST_STREAM = 4,
    RMS_LAST_STREAM = 6,
    RMS_CARRIAGE_RETURN = 2,
};

static const Field HDR3_RMS = {5, 64}, HDR3_RECORD_SIZE = {5, 4}, HDR3_ATTRIBUTES = {9, 2},
                   HDR3_RECORD_FORMAT = {11, 2}, HDR3_BUCKET_FLAG = {24, 1};

static const Field HDR4_ANSITAPE_NAME = {5, 63}, HDR4_NAME = {6, 62}, HDR4_NAME_LENGTH = {68, 2};

static void describe_name(const FileLabels *labels, Description *description)
{
    const Label *hdr4 = label_find(&labels->header, "HDR", '4');
    g_autoptr(GString) name = g_string_sized_new(LABEL_SIZE);
    label_append(&labels->header.labels[0], HDR1_IDENTIFIER, name);
    if (hdr4 && label_char(hdr4, HDR4_ANSITAPE_NAME) == ' ') {
        guint32 length = label_decimal(hdr4, HDR4_NAME_LENGTH, 0);
        label_append(
            hdr4,
            (Field){HDR4_NAME.column, length ? MIN(length, HDR4_NAME.width) : HDR4_NAME.width},
            name);
    } else if (hdr4 && name->str[name->len - 1] != ' ') {
        label_append(hdr4, HDR4_ANSITAPE_NAME, name);
    }
    standard_set_name(description, name->str);
}

static void describe_ansi(const FileLabels *labels, Description *description)
{
    const Label *hdr3 = label_find(&labels->header, "HDR", '3');
    describe_name(labels, description);
    if (!g_str_has_prefix(description->system, "DEC"))
        return;
    guint32 rms_format = hdr3 ? label_decimal(hdr3, HDR3_RECORD_FORMAT, 0) : 0;
    description->stream = rms_format >= RMS_FIRST_STREAM && rms_format <= RMS_LAST_STREAM;
    description->may_have_binary_counts = description->layout == 'D' && !hdr3 &&
                                          g_str_has_prefix(description->system, SYSTEM_FILES11);
}

static gboolean recognizes_ansitape(const VolumeTraits *traits)
{
    const Label *hdr1 = dialect_first_hdr1(traits);
    return hdr1 ? standard_system_is(hdr1, SYSTEM_ANSITAPE)
                : !traits->ebcdic && label_has(traits->vol1, VOL1_OWNER, OWNER_ANSITAPE);
}

static gboolean recognizes_rt11(const VolumeTraits *traits)
{
    return label_has(traits->vol1, VOL1_OWNER, OWNER_RT11);
}

/* Once our first file has replaced RT-11's dummy, only VOL1 tells who made the volume. */
static gboolean recognizes_native_rt11(const VolumeTraits *traits)
{
    const Label *hdr1 = dialect_first_hdr1(traits);
    return (hdr1 && standard_system_is(hdr1, SYSTEM_RT11)) ||
           (traits->long_labels && label_has(traits->vol1, VOL1_OWNER, "D%B"));
}

/* The labels were read as code page 037, which has a few signs elsewhere than ansitape does. */
static void recode_name(Description *description)
{
    const Codepage *read_as = codepage_get(CODEPAGE_DEFAULT, NULL);
    const Codepage *written_as = codepage_get(CODEPAGE_ANSITAPE, NULL);
    if (!read_as || !written_as)
        return;
    g_autofree char *name = g_strdup(description->path->str);
    g_string_truncate(description->path, 0);
    for (const char *at = name; *at; at = g_utf8_next_char(at)) {
        guint8 byte = (guint8)codepage_encode(read_as, g_utf8_get_char(at));
        g_string_append_unichar(description->path, written_as->unicode[byte]);
    }
}

static void describe_ansitape(const FileLabels *labels, Description *description)
{
    describe_name(labels, description);
    if (description->layout == 'V') /* but the counts are digits all the same */
        description->layout = 'D';
    if (description->ebcdic) {
        description->codepage = CODEPAGE_ANSITAPE;
        recode_name(description);
    }
}

static const char *why_not_appendable(const VolumeTraits *traits)
{
    const LabelGroup *first = traits->first_header;
    char version = label_char(traits->vol1, VOL1_VERSION);
    if (traits->ebcdic)
        return "ltffs does not write ansitape's EBCDIC form";
    if (traits->long_labels)
        return "its system writes label blocks longer than 80 bytes, and may need more in them";
    if (version != '3' && version != '4')
        return "its system uses labels older than version 3, and record formats of its own";
    if (first->count && !label_find(first, "HDR", '2') &&
        label_decimal(&first->labels[0], HDR1_SEQUENCE, 0) != 0)
        return "its system writes no HDR2, so it would not know the format of our records";
    return NULL;
}

static gboolean choose_lines(guint32 block, const TextProfile *profile, Encoding *encoding)
{
    if (!profile || !profile->is_text || !profile->ends_in_newline ||
        profile->longest_line + 4 > MIN(block, LARGEST_COUNT))
        return FALSE;
    *encoding = (Encoding){.format = 'D',
                           .split = SPLIT_LINES,
                           .block_length = block,
                           .leaves_short = block > LONGEST_BLOCK};
    encoding->record_length = (guint32)profile->longest_line + 4;
    return TRUE;
}

static void choose_ansi_encoding(const WriteOptions *options, const FileInfo *info G_GNUC_UNUSED,
                                 const TextProfile *profile, Encoding *encoding)
{
    guint32 block = options->block_length ? options->block_length : DEFAULT_BLOCK;
    guint32 record = MIN(block, DISK_BLOCK);
    if (!choose_lines(block, profile, encoding))
        *encoding = (Encoding){
            .format = 'F', .block_length = block - block % record, .record_length = record};
}

/* ansitape gives an F file with its filling, so only counted records come back exactly. */
static void choose_ansitape_encoding(const WriteOptions *options, const FileInfo *info,
                                     const TextProfile *profile, Encoding *encoding)
{
    guint32 block = options->block_length ? options->block_length : DEFAULT_BLOCK;
    if (!info->size || !choose_lines(block, profile, encoding))
        *encoding = (Encoding){.format = 'D',
                               .block_length = block,
                               .record_length = MIN(block, LARGEST_COUNT),
                               .blocked = TRUE};
}

/* ansitape sizes its buffer by the first file, and crashes at a length that is not round. */
static guint32 fit_ansitape_block(guint32 asked, guint32 first)
{
    guint32 block = MAX(asked ? asked : DEFAULT_BLOCK, ANSITAPE_BLOCK_UNIT);
    if (first >= MEDIUM_SHORTEST_BLOCK)
        block = MIN(block, first);
    return block < ANSITAPE_BLOCK_UNIT ? block : block - block % ANSITAPE_BLOCK_UNIT;
}

/* RT-11 and RSX PIP copy blocks to the disk as they are. */
static void choose_rt11_encoding(const WriteOptions *options G_GNUC_UNUSED,
                                 const FileInfo *info G_GNUC_UNUSED,
                                 const TextProfile *profile G_GNUC_UNUSED, Encoding *encoding)
{
    *encoding = (Encoding){.format = 'F', .block_length = DISK_BLOCK, .record_length = DISK_BLOCK};
}

static guint32 fit_rt11_block(guint32 asked G_GNUC_UNUSED, guint32 first G_GNUC_UNUSED)
{
    return DISK_BLOCK;
}

/* The number goes before the type, by which DEC's systems know what a file holds. */
static char *recordable_name(const char *path, guint number)
{
    g_autofree char *name = standard_interchange_name(path, "._-", '_');
    if (number == 1)
        return g_steal_pointer(&name);
    g_autofree char *suffix = g_strdup_printf("_%u", number);
    name[strnlen(name, LONGEST_NAME - strlen(suffix))] = '\0';
    const char *dot = strrchr(name, '.');
    int stem = (int)(dot && dot > name ? (gsize)(dot - name) : strlen(name));
    return g_strdup_printf("%.*s%s%s", stem, name, suffix, name + stem);
}

/* VMS writes a dot after a name that has no type. */
static char *name_key(const char *name)
{
    gsize length = strnlen(name, LONGEST_NAME);
    return g_ascii_strup(name, (gssize)(length && name[length - 1] == '.' ? length - 1 : length));
}

static void append_rt11_part(GString *key, const char *part, gsize most)
{
    for (gsize i = 0; i < most && part[i] && part[i] != '.'; i++) {
        if (g_ascii_isalnum(part[i]))
            g_string_append_c(key, g_ascii_toupper(part[i]));
    }
}

/* RT-11's directory holds six characters of a name and three of its type, and has no signs. */
static char *rt11_name_key(const char *name)
{
    GString *key = g_string_new(NULL);
    g_autofree char *recorded = g_strndup(name, LONGEST_NAME);
    const char *dot = strchr(recorded, '.');
    append_rt11_part(key, recorded, RT11_STEM);
    append_rt11_part(g_string_append_c(key, '.'), dot ? dot + 1 : "", RT11_TYPE);
    return g_string_free(key, FALSE);
}

static char *recordable_rt11_name(const char *path, guint number)
{
    g_autofree char *name = recordable_name(path, 1);
    if (number == 1)
        return g_steal_pointer(&name);
    g_autofree char *key = rt11_name_key(name);
    g_autofree char *digits = g_strdup_printf(number < 1000000 ? "%u" : "%06X", number);
    const char *type = strchr(key, '.');
    int stem = MIN((int)(type - key), MAX(RT11_STEM - (int)strlen(digits), 0));
    return g_strdup_printf("%.*s%s%s", stem, key, digits, type[1] ? type : "");
}

/* Adds HDR1, HDR2 and a blank HDR3. Returns the rest of the name, for HDR4. */
static const char *compose_start(const Description *description, const char *system,
                                 LabelGroup *header)
{
    const char *name = description->label_path;
    Label *hdr2 = standard_compose(description, name, system, header);
    label_put(hdr2, HDR2_CONTROL, description->original == ORIGINAL_LINES ? " " : "M");
    label_add(header, "HDR", '3');
    return name + strnlen(name, HDR1_IDENTIFIER.width);
}

static gboolean compose_ansi(const Description *description, LabelGroup *header)
{
    const char *rest = compose_start(description, SYSTEM_FILES11, header);
    gboolean lines = description->original == ORIGINAL_LINES;
    Label *hdr3 = &header->labels[2];
    label_put_number(hdr3, HDR3_RMS, 16, 0);
    label_put_number(hdr3, HDR3_RECORD_SIZE, 16, description->record_length - (lines ? 4 : 0));
    label_put_number(hdr3, HDR3_ATTRIBUTES, 16, lines ? RMS_CARRIAGE_RETURN : 0);
    label_put_number(hdr3, HDR3_RECORD_FORMAT, 16, lines ? RMS_VARIABLE : RMS_FIXED);
    label_put_number(hdr3, HDR3_BUCKET_FLAG, 16, 1);
    if (*rest) {
        Label *hdr4 = label_add(header, "HDR", '4');
        label_put(hdr4, HDR4_NAME, rest);
        label_put_number(hdr4, HDR4_NAME_LENGTH, 10, strnlen(rest, HDR4_NAME.width));
    }
    return FALSE;
}

static gboolean compose_ansitape(const Description *description, LabelGroup *header)
{
    const char *rest = compose_start(description, SYSTEM_ANSITAPE_CODE, header);
    label_put(&header->labels[1], HDR2_JOB, "00LTFFS   /COMMIT");
    label_put(&header->labels[1], HDR2_BLOCKING, "B");
    Label *hdr4 = label_add(header, "HDR", '4');
    label_put(hdr4, HDR4_ANSITAPE_NAME, rest);
    label_put_number(hdr4, HDR4_NAME_LENGTH, 10, 0);
    return FALSE;
}

#define LIKE_ANSI                                                                                  \
    .labeled = TRUE, .longest_block = LONGEST_BLOCK, .check_path = dialect_check_length
#define LIKE_RT11                                                                                  \
    LIKE_ANSI, .describe = describe_ansi, .fit_block = fit_rt11_block,                             \
               .choose_encoding = choose_rt11_encoding, .compose = compose_ansi,                   \
               .recordable_name = recordable_rt11_name, .name_key = rt11_name_key

const Dialect ansi_dialect = {
    .name = "ansi",
    .default_volume_id = "LTFFS",
    .longest_large_block = DIALECT_LARGEST_BLOCK,
    LIKE_ANSI,
    .recordable_name = recordable_name,
    .name_key = name_key,
    .describe = describe_ansi,
    .why_not_appendable = why_not_appendable,
    .choose_encoding = choose_ansi_encoding,
    .compose = compose_ansi,
    .empty = {.owner = OWNER_OURS, .dummy_system = SYSTEM_FILES11},
};

const Dialect rt11_dialect = {
    .name = "rt11",
    .default_volume_id = "RT11A",
    LIKE_RT11,
    .recognizes = recognizes_rt11,
    .empty = {.owner = OWNER_RT11, .dummy_system = SYSTEM_FILES11},
};

/* A volume that RT-11 itself made takes the same files. Scripts know it by the name "ansi". */
const Dialect native_rt11_dialect = {
    .name = "ansi",
    LIKE_RT11,
    .recognizes = recognizes_native_rt11,
    .empty = {.owner = OWNER_RT11, .dummy_system = SYSTEM_RT11},
};

const Dialect ansitape_dialect = {
    .name = "ansitape",
    .system_code = SYSTEM_ANSITAPE_CODE,
    .default_volume_id = "LTFFS",
    LIKE_ANSI,
    .recognizes = recognizes_ansitape,
    .describe = describe_ansitape,
    .why_not_appendable = why_not_appendable,
    .fit_block = fit_ansitape_block,
    .recordable_name = recordable_name,
    .name_key = name_key,
    .choose_encoding = choose_ansitape_encoding,
    .compose = compose_ansitape,
    .empty = {.owner = OWNER_ANSITAPE}, /* at a dummy file it would fill the disk with newlines */
};
