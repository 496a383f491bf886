/* ULTRIX ltf, label versions 4 and 3: file status in HDR2, and the path from HDR3 on. */
#include <pwd.h>
#include <sys/stat.h>

#include "label/dialect.h"

#define SYSTEM_CODE SYSTEM_ULTRIX "0000"

/* Besides letters and digits, what the standard calls "a" characters; blanks would end a path. */
#define A_CHARACTERS "!\"%&'()*+,-_./:;<=>?"

enum {
    DEFAULT_BLOCK = 2048,
    LONGEST_BLOCK = 20480,
    LARGEST_COUNT = 9999,
    LARGEST_RECORD_LENGTH = 99999,
    LONGEST_FIXED_RECORD = 512,
};

static const Field HDR2_MODE = {16, 6}, HDR2_UID = {22, 4}, HDR2_GID = {26, 4}, HDR2_LINK = {30, 4},
                   HDR2_TYPE = {34, 3}, HDR2_SIZE = {38, 10}, HDR2_LAST_HDR = {48, 1},
                   HDR2_LAST_EOF = {49, 1}, HDR2_LINKED = {50, 1};

static const Field HDR3_TIME = {5, 10}, HDR3_OWNER = {15, 10}, HDR3_HOST = {25, 20},
                   HDR3_PATH = {45, 36};

/* For a Fortran unformatted file, ltf names another system in HDR1, but keeps its own HDR2. */
static gboolean is_from_ltf(const LabelGroup *header)
{
    const Label *hdr2 = label_find(header, "HDR", '2');
    if (standard_system_is(header->labels, SYSTEM_ULTRIX))
        return TRUE;
    if (!hdr2 || !standard_system_is(header->labels, SYSTEM_FILES11))
        return FALSE;
    for (guint overflow = 0; overflow <= 2; overflow++) {
        Field type = field_moved(HDR2_TYPE, overflow);
        if (label_has(hdr2, type, "fuf") || label_has(hdr2, type, "FUF"))
            return TRUE;
    }
    return FALSE;
}

static gboolean recognizes_version4(const VolumeTraits *traits)
{
    return !traits->ebcdic && label_char(traits->vol1, VOL1_VERSION) == '4' &&
           (dialect_first_hdr1(traits) ? is_from_ltf(traits->first_header)
                                       : label_has(traits->vol1, VOL1_SYSTEM, SYSTEM_ULTRIX));
}

static gboolean recognizes_version3(const VolumeTraits *traits)
{
    return !traits->ebcdic &&
           (dialect_first_hdr1(traits) ? is_from_ltf(traits->first_header)
                                       : label_has(traits->vol1, VOL1_OWNER, OWNER_ULTRIX3));
}

/* ltf prints an id from 10000 in five digits, which moves the rest of HDR2 right. */
static guint describe_owner(const Label *hdr2, Description *description)
{
    guint overflow = 0;
    while (overflow < 2 && g_ascii_isdigit(label_char(hdr2, field_moved(HDR2_TYPE, overflow))))
        overflow++;
    guint wide_uid = overflow == 2 || (overflow && label_char(hdr2, HDR2_UID) != '0') ? 1 : 0;
    Field uid = {HDR2_UID.column, HDR2_UID.width + wide_uid};
    Field gid = {HDR2_GID.column + wide_uid, HDR2_GID.width + overflow - wide_uid};
    description->info.uid = label_decimal(hdr2, uid, OWNER_UNKNOWN);
    description->info.gid = label_decimal(hdr2, gid, OWNER_UNKNOWN);
    return overflow;
}

static guint32 type_bits(const char *file_type)
{
    static const struct {
        const char *name;
        guint32 bits;
    } types[] = {{"dir", S_IFDIR}, {"sym", S_IFLNK}, {"csp", S_IFCHR},
                 {"bsp", S_IFBLK}, {"pip", S_IFIFO}, {"soc", S_IFSOCK}};
    for (gsize i = 0; i < G_N_ELEMENTS(types); i++) {
        if (g_ascii_strcasecmp(file_type, types[i].name) == 0)
            return types[i].bits;
    }
    return S_IFREG;
}

static void describe_status(const Label *hdr2, Description *description)
{
    guint overflow = describe_owner(hdr2, description);
    guint64 mode = 0644;
    label_number(hdr2, HDR2_MODE, 8, &mode);
    label_copy(hdr2, field_moved(HDR2_TYPE, overflow), description->file_type);
    description->info.mode = type_bits(description->file_type) | (guint32)(mode & 07777);
    description->link_sequence = label_decimal(hdr2, field_moved(HDR2_LINK, overflow), 0);
    description->hard_linked = label_char(hdr2, field_moved(HDR2_LINKED, overflow)) == '1';
    description->control = label_char(hdr2, field_moved(HDR2_CONTROL, overflow));
    description->buffer_offset = label_decimal(hdr2, field_moved(HDR2_BUFFER_OFFSET, overflow), 0);
    description->has_size =
        label_number(hdr2, field_moved(HDR2_SIZE, overflow), 10, &description->info.size);

    gboolean counted = description->layout == 'D' || description->layout == 'S';
    if (!counted)
        description->original = description->has_size ? ORIGINAL_BYTES : ORIGINAL_UNKNOWN;
    else if (S_ISLNK(description->info.mode))
        description->original = ORIGINAL_BYTES;
    else if (g_ascii_strcasecmp(description->file_type, "fuf") == 0)
        description->original = ORIGINAL_FORTRAN;
    else
        description->original = ORIGINAL_LINES;
}

/* ltf drops a path's last character when that would be alone in a label. HDR1 may still have it. */
static void restore_last_character(Description *description)
{
    GString *path = description->path;
    const char *slash = strrchr(path->str, '/'), *name = slash ? slash + 1 : path->str;
    gsize length = strlen(name);
    if (strlen(description->identifier) != length + 1 ||
        (!length && S_ISDIR(description->info.mode)))
        return;
    gboolean has_lower = FALSE, has_upper = FALSE;
    for (gsize i = 0; i < length; i++) {
        char recorded = description->identifier[i];
        if (recorded != g_ascii_toupper(name[i]) && recorded != 'Z')
            return;
        has_lower = g_ascii_isalpha(name[i]) ? g_ascii_islower(name[i]) : has_lower;
        has_upper |= g_ascii_isupper(name[i]);
    }
    char last = description->identifier[length];
    g_string_append_c(path, has_upper && !has_lower ? last : g_ascii_tolower(last));
}

static void describe_path(const FileLabels *labels, const Label *hdr3, Description *description)
{
    GString *path = description->path;
    const Label *label;
    label_append(hdr3, HDR3_PATH, path);
    for (char n = '4'; n <= '9' && (label = label_find(&labels->header, "HDR", n)); n++)
        label_append(label, LABEL_BODY, path);
    if (path->len == ULTRIX_HEADER_PATH) {
        for (char n = '3'; n <= '9' && (label = label_find(&labels->trailer, "EOF", n)); n++)
            label_append(label, LABEL_BODY, path);
    }
    gsize length = strcspn(path->str, " ");
    description->path_has_more = length + strspn(path->str + length, " ") < path->len;
    g_string_truncate(path, length);
    if (path->len % LABEL_BODY.width == HDR3_PATH.width)
        restore_last_character(description);
}

static void describe(const FileLabels *labels, Description *description)
{
    const Label *hdr2 = label_find(&labels->header, "HDR", '2');
    const Label *hdr3 = label_find(&labels->header, "HDR", '3');
    if (hdr2)
        describe_status(hdr2, description);
    if (hdr3) {
        guint64 time;
        if (label_number(hdr3, HDR3_TIME, 10, &time))
            description->info.mtime = (gint64)time;
        label_copy(hdr3, HDR3_OWNER, description->owner_name);
        label_copy(hdr3, HDR3_HOST, description->host_name);
        describe_path(labels, hdr3, description);
    }
    if (!description->path->len)
        standard_set_name(description, description->identifier);
}

static void choose_encoding(const WriteOptions *options, const FileInfo *info,
                            const TextProfile *profile, Encoding *encoding)
{
    guint32 block = options->block_length ? options->block_length : DEFAULT_BLOCK;
    gboolean is_link = S_ISLNK(info->mode);
    /* ltf cannot read large blocks anyway, and filling them would waste most of the tape. */
    gboolean is_large = block > LONGEST_BLOCK;
    /* ltf ends every record with a newline, so only such text comes back the same from it. */
    if (!is_link && !(profile && profile->is_text && profile->ends_in_newline)) {
        *encoding = (Encoding){.format = 'F', .block_length = block, .fill = '^'};
        encoding->block_length -= is_large ? block % LONGEST_FIXED_RECORD : 0;
        encoding->record_length = S_ISDIR(info->mode) ? 0 : is_large ? LONGEST_FIXED_RECORD : block;
        return;
    }
    guint64 longest = is_link ? info->size : profile->longest_line;
    *encoding = (Encoding){.split = is_link ? SPLIT_NONE : SPLIT_LINES,
                           .block_length = block,
                           .leaves_short = is_large};
    if (longest + 5 <= block && longest + 4 <= LARGEST_COUNT) {
        encoding->format = 'D';
        encoding->record_length = (guint32)longest + 4;
    } else {
        encoding->format = 'S';
        encoding->record_length = longest <= LARGEST_RECORD_LENGTH ? (guint32)longest : 0;
    }
}

static const char *file_type(const Description *description)
{
    static const char *const special[] = {"dir", "sym", "csp", "bsp", "pip", "soc"};
    for (gsize i = 0; i < G_N_ELEMENTS(special); i++) {
        if (type_bits(special[i]) == (description->info.mode & S_IFMT))
            return special[i];
    }
    if (description->info.size == 0)
        return "nul";
    return description->original == ORIGINAL_LINES ? "asc" : "bin";
}

/* `text` as ltf can hold it: no blanks or controls, and in version 3 only "a" characters. */
static char *recordable(const char *text, gboolean upper)
{
    char *copy = upper ? g_ascii_strup(text, -1) : g_strdup(text);
    for (char *character = copy; *character; character++) {
        if (upper ? !g_ascii_isalnum(*character) && !strchr(A_CHARACTERS, *character)
                  : *character == ' ' || g_ascii_iscntrl(*character))
            *character = '_';
    }
    return copy;
}

static char *recordable_path4(const char *path)
{
    return recordable(path, FALSE);
}

static char *recordable_path3(const char *path)
{
    return recordable(path, TRUE);
}

static const char *owner_name(guint32 uid)
{
    /* Looking a user up reads files, and a tree mostly has one owner. */
    static _Thread_local guint32 known_uid = OWNER_UNKNOWN;
    static _Thread_local char known_name[16];
    if (uid != known_uid) {
        char storage[4096];
        struct passwd entry, *found = NULL;
        getpwuid_r(uid, &entry, storage, sizeof storage, &found);
        g_strlcpy(known_name, found ? found->pw_name : "", sizeof known_name);
        known_uid = uid;
    }
    return known_name;
}

static char last_label_number(gsize first_number, gsize length)
{
    return (char)('0' + first_number - 1 + (length + LABEL_BODY.width - 1) / LABEL_BODY.width);
}

static void compose_status(const Description *description, gsize length, Label *hdr2)
{
    const FileInfo *info = &description->info;
    /* ltf gives up at a symbolic link with more names. Our user labels still join them. */
    gboolean may_link = !S_ISLNK(info->mode);
    const char *type = file_type(description);
    /* The ltf of ULTRIX-11 stops at a longer F record. The blocks may stay as they are. */
    if (description->format == 'F' && description->record_length > LONGEST_FIXED_RECORD)
        label_put_number(hdr2, HDR2_RECORD_LENGTH, 10, LONGEST_FIXED_RECORD);
    label_put_number(hdr2, HDR2_MODE, 8, info->mode);
    label_put_number(hdr2, HDR2_UID, 10, MIN(info->uid, ULTRIX_LARGEST_ID));
    label_put_number(hdr2, HDR2_GID, 10, MIN(info->gid, ULTRIX_LARGEST_ID));
    label_put_number(hdr2, HDR2_LINK, 10, may_link ? description->link_sequence : 0);
    label_put(hdr2, HDR2_TYPE, type);
    label_put(hdr2, HDR2_CONTROL, strcmp(type, "bin") == 0 ? "M" : " ");
    if (info->size <= ULTRIX_LARGEST_NUMBER)
        label_put_number(hdr2, HDR2_SIZE, 10, info->size);
    gsize after_hdr3 = CLAMP(length, HDR3_PATH.width, ULTRIX_HEADER_PATH) - HDR3_PATH.width;
    label_put_char(hdr2, HDR2_LAST_HDR, last_label_number(4, after_hdr3));
    label_put_char(hdr2, HDR2_LAST_EOF, '0');
    if (length > ULTRIX_HEADER_PATH)
        label_put_char(hdr2, HDR2_LAST_EOF, last_label_number(3, length - ULTRIX_HEADER_PATH));
    if (!S_ISDIR(info->mode))
        label_put(hdr2, HDR2_LINKED, may_link && description->hard_linked ? "1" : "0");
}

static gboolean compose(const Description *description, LabelGroup *header)
{
    gboolean upper = description->folds;
    const char *path = description->label_path;
    g_autofree char *name = standard_interchange_name(path, A_CHARACTERS, 'Z');
    g_autofree char *owner = recordable(owner_name(description->info.uid), upper);
    g_autofree char *host = recordable(g_get_host_name(), upper);
    compose_status(description, strlen(path),
                   standard_compose(description, name, SYSTEM_CODE, header));
    label_put(&header->labels[0], HDR1_EXPIRY, " 99366");

    Label *hdr3 = label_add(header, "HDR", '3');
    label_put_number(hdr3, HDR3_TIME, 10,
                     (guint64)CLAMP(description->info.mtime, 0, ULTRIX_LARGEST_NUMBER));
    label_put(hdr3, HDR3_OWNER, owner);
    label_put(hdr3, HDR3_HOST, host);
    const char *rest = label_put(hdr3, HDR3_PATH, path);
    for (char number = '4'; number <= '9' && *rest; number++)
        rest = label_put(label_add(header, "HDR", number), LABEL_BODY, rest);
    return !upper && strcmp(path, description->path->str) == 0;
}

static void compose_trailer(const Description *description, guint64 blocks, FileLabels *labels)
{
    const char *path = description->label_path;
    const char *rest = path + strnlen(path, ULTRIX_HEADER_PATH);
    standard_compose_trailer(labels, blocks);
    for (guint i = 2; i < labels->trailer.count; i++)
        rest = label_put(&labels->trailer.labels[i], LABEL_BODY, rest);
}

const Dialect ultrix_dialect = {
    .name = "ultrix",
    .default_volume_id = "ULTRIX",
    .labeled = TRUE,
    .fits_plain_file = TRUE,
    .records_directories = TRUE,
    .longest_large_block = DIALECT_LARGEST_BLOCK,
    .longest_block = LONGEST_BLOCK,
    .longest_plain_path = ULTRIX_HEADER_PATH,
    .recognizes = recognizes_version4,
    .recordable_path = recordable_path4,
    .describe = describe,
    .check_path = dialect_check_length,
    .choose_encoding = choose_encoding,
    .compose = compose,
    .compose_trailer = compose_trailer,
    .empty = {.owner = OWNER_OURS, .version4_system = SYSTEM_CODE},
};

const Dialect ultrix3_dialect = {
    .name = "ultrix3",
    .folds = TRUE,
    .system_code = SYSTEM_CODE,
    .default_volume_id = "ULTRIX",
    .labeled = TRUE,
    .fits_plain_file = TRUE,
    .longest_block = LONGEST_BLOCK,
    .longest_plain_path = ULTRIX_HEADER_PATH,
    .recognizes = recognizes_version3,
    .recordable_path = recordable_path3,
    .describe = describe,
    .check_path = dialect_check_length,
    .choose_encoding = choose_encoding,
    .compose = compose,
    .compose_trailer = compose_trailer,
    .empty = {.owner = OWNER_ULTRIX3},
};
