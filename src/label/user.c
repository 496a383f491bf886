#include "label/user.h"

#include <sys/stat.h>

#include "base/checksum.h"
#include "base/escape.h"

#define SIGNATURE "LTFFS"
#define FIRST_VERSION '1'
/* Adds W. A reader that skipped that would give other bytes, so only a file that has it says 2. */
#define FORM_VERSION '2'
#define LABEL_NUMBERS "123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"

enum {
    LONGEST_WITHOUT_PATH = 175, /* of the items, with every number at its widest usual length */
    LONGEST_CODEPAGE = 32,
    SUM_DIGITS = 16,
};

static const Field USER_SIGNATURE = {5, 5}, USER_VERSION = {10, 1}, USER_TEXT = {11, 70};

static const char malformed[] = "its ltffs labels are malformed";

static gboolean parse_unsigned(const char *text, guint base, guint64 most, guint64 *value)
{
    char *end;
    *value = g_ascii_strtoull(text, &end, base);
    return g_ascii_isxdigit(*text) && !*end && *value <= most;
}

static gboolean parse_32(const char *text, guint base, guint32 *value)
{
    guint64 wide;
    gboolean valid = parse_unsigned(text, base, G_MAXUINT32, &wide);
    *value = (guint32)wide;
    return valid;
}

static gboolean parse_time(const char *text, FileInfo *info)
{
    char *end;
    info->mtime = g_ascii_strtoll(text, &end, 10);
    if (*end == ',')
        return parse_32(end + 1, 10, &info->nanoseconds) && info->nanoseconds < 1000000000;
    return end != text && !*end;
}

static gboolean parse_text(char key, const char *text, Description *description)
{
    g_autofree char *plain = g_uri_unescape_string(text, NULL);
    if (!plain)
        return FALSE;
    if (key == 'P') {
        g_string_assign(description->path, plain);
        description->folds = FALSE;
        return TRUE;
    }
    const Codepage *codepage = strlen(plain) <= LONGEST_CODEPAGE ? codepage_get(plain, NULL) : NULL;
    description->codepage = codepage ? codepage->name : NULL;
    return codepage != NULL;
}

static const char *const line_ends[] = {"LF", "CRLF", "CR"};

static gboolean parse_form(const char *text, TextForm *form)
{
    form->has_bom = g_str_has_prefix(text, "BOM,");
    for (gsize i = 0; i < G_N_ELEMENTS(line_ends); i++) {
        if (strcmp(text + (form->has_bom ? strlen("BOM,") : 0), line_ends[i]) == 0) {
            form->line_end = (LineEnd)i;
            return TRUE;
        }
    }
    return FALSE;
}

static char version_of(const Description *description)
{
    const TextForm *form = &description->form;
    return form->has_bom || form->line_end != LINE_END_LF ? FORM_VERSION : FIRST_VERSION;
}

static gboolean parse_item(char key, const char *value, Description *description)
{
    FileInfo *info = &description->info;
    switch (key) {
    case 'C':
        return parse_unsigned(value, 16, G_MAXUINT64, &description->commit_id);
    case 'N':
        return parse_32(value, 10, &description->number);
    case 'L':
        return parse_32(value, 10, &description->link_number);
    case 'B':
        return parse_32(value, 10, &description->block_length);
    case 'Z':
        return description->has_size = parse_unsigned(value, 10, G_MAXINT64 - 1, &info->size);
    case 'E':
        description->original = *value == 'T' ? ORIGINAL_LINES : ORIGINAL_BYTES;
        return strcmp(value, "T") == 0 || strcmp(value, "B") == 0;
    case 'M':
        return parse_32(value, 8, &info->mode);
    case 'U':
        return parse_32(value, 10, &info->uid);
    case 'G':
        return parse_32(value, 10, &info->gid);
    case 'T':
        return parse_time(value, info);
    case 'D':
        return parse_unsigned(value, 16, G_MAXUINT64, &info->device);
    case 'P':
    case 'K':
        return parse_text(key, value, description);
    case 'W':
        return parse_form(value, &description->form);
    case 'V':
        return parse_unsigned(value, 16, G_MAXUINT64, &description->volume_sum);
    case 'H':
        return description->has_label_sum = TRUE;
    case 'X':
        return description->has_checksum =
                   parse_unsigned(value, 16, G_MAXUINT64, &description->checksum);
    default:
        return g_ascii_isupper(key); /* from a later release of the same version */
    }
}

static void parse_items(char *text, Description *description)
{
    for (char *end; (end = strchr(text, ';')); text = end + 1) {
        *end = '\0';
        if (strcspn(text, "=") != 1 || end - text < 2 ||
            !parse_item(text[0], text + 2, description))
            description->fault = malformed;
    }
    if (text[strspn(text, " ")])
        description->fault = malformed;
}

/* How many of a file's user labels are ours, by whether we know their version. */
typedef struct {
    guint known;
    guint with_form; /* of those */
    guint unknown;
} Versions;

static void describe_group(const LabelGroup *group, const char *kind, Versions *versions,
                           Description *description)
{
    char text[LABEL_GROUP_LIMIT * LABEL_SIZE];
    gsize length = 0;
    for (guint i = 0; i < group->count; i++) {
        const Label *label = &group->labels[i];
        if (!label_is(label, kind) || !label_has(label, USER_SIGNATURE, SIGNATURE))
            continue;
        char version = label_char(label, USER_VERSION);
        if (version != FIRST_VERSION && version != FORM_VERSION) {
            versions->unknown++;
            continue;
        }
        versions->known++;
        versions->with_form += version == FORM_VERSION;
        memcpy(text + length, label->text + USER_TEXT.column - 1, USER_TEXT.width);
        length += USER_TEXT.width;
    }
    text[length] = '\0';
    if (length)
        parse_items(text, description);
}

/* Where the digits of the H item are in the last label, or NULL. */
static const char *find_label_sum(const LabelGroup *trailer)
{
    const Label *last = &trailer->labels[trailer->count - 1];
    const char *key = memmem(last->text, LABEL_SIZE - SUM_DIGITS, ";H=", 3);
    return key ? key + 3 : NULL;
}

/* Hashes every character of the labels, with the sum's own digits taken as zeros. */
static void compute_label_sum(const FileLabels *labels, char digits[SUM_DIGITS + 1])
{
    const LabelGroup *header = &labels->header, *trailer = &labels->trailer;
    char all[2 * sizeof header->labels];
    gsize first = header->count * sizeof(Label), second = trailer->count * sizeof(Label);
    memcpy(all, header->labels, first);
    memcpy(all + first, trailer->labels, second);
    memset(all + first + (find_label_sum(trailer) - (const char *)trailer->labels), '0',
           SUM_DIGITS);
    g_snprintf(digits, SUM_DIGITS + 1, "%016" G_GINT64_MODIFIER "X",
               checksum_chain(0, all, first + second));
}

static gboolean label_sum_holds(const FileLabels *labels)
{
    const char *recorded = labels->trailer.count ? find_label_sum(&labels->trailer) : NULL;
    char digits[SUM_DIGITS + 1];
    if (recorded)
        compute_label_sum(labels, digits);
    return recorded && memcmp(recorded, digits, SUM_DIGITS) == 0;
}

void user_describe(const FileLabels *labels, Description *description)
{
    Versions versions = {0};
    for (guint i = 0; i < labels->header.count; i++)
        description->has_user_labels |= !label_is(&labels->header.labels[i], "HDR");
    describe_group(&labels->header, "UHL", &versions, description);
    describe_group(&labels->trailer, "UTL", &versions, description);
    gboolean is_complete = description->commit_id && description->has_size && description->original;
    is_complete &=
        versions.with_form == (version_of(description) == FORM_VERSION ? versions.known : 0);
    description->is_later_version = versions.unknown && !versions.known;
    if (description->is_later_version)
        description->fault = "its labels were written by a later version of ltffs";
    else if (versions.unknown || (versions.known && !is_complete))
        description->fault = malformed;
    /* V and H come together, so that one spoiled key cannot turn the check off. */
    if ((description->has_label_sum || description->volume_sum) && !label_sum_holds(labels))
        description->doubt = "the checksum of its labels fails";
}

static void add_labels(LabelGroup *group, const char *kind, char version, const char *text)
{
    for (gsize i = 0; *text; i++) {
        Label *label = label_add(group, kind, LABEL_NUMBERS[MIN(i, strlen(LABEL_NUMBERS) - 1)]);
        label_put(label, USER_SIGNATURE, SIGNATURE);
        label_put_char(label, USER_VERSION, version);
        text = label_put(label, USER_TEXT, text);
    }
}

static void append_text(GString *items, const char *key, const char *text)
{
    g_string_append(items, key);
    escape_append_percent(items, text);
    g_string_append_c(items, ';');
}

void user_compose_header(const Description *description, gboolean with_path, LabelGroup *header)
{
    const FileInfo *info = &description->info;
    g_autoptr(GString) items = g_string_sized_new(LONGEST_WITHOUT_PATH);
    /* The commit id comes first, so that one label is enough to tell whose a torn section is. */
    g_string_printf(items,
                    "C=%" G_GINT64_MODIFIER "X;N=%u;Z=%" G_GUINT64_FORMAT
                    ";E=%c;M=%o;U=%u;G=%u;T=%" G_GINT64_FORMAT,
                    description->commit_id, description->number, info->size,
                    description->original == ORIGINAL_LINES ? 'T' : 'B', info->mode, info->uid,
                    info->gid, info->mtime);
    if (info->nanoseconds)
        g_string_append_printf(items, ",%u", info->nanoseconds);
    g_string_append_c(items, ';');
    if (description->block_length > LARGEST_HDR2_LENGTH && info->size && !description->ebcdic)
        g_string_append_printf(items, "B=%u;", description->block_length);
    if (description->link_number)
        g_string_append_printf(items, "L=%u;", description->link_number);
    if (S_ISCHR(info->mode) || S_ISBLK(info->mode))
        g_string_append_printf(items, "D=%" G_GINT64_MODIFIER "X;", info->device);
    if (description->codepage)
        append_text(items, "K=", description->codepage);
    if (version_of(description) == FORM_VERSION)
        g_string_append_printf(items, "W=%s%s;", description->form.has_bom ? "BOM," : "",
                               line_ends[description->form.line_end]);
    if (with_path)
        append_text(items, "P=", description->path->str);
    add_labels(header, "UHL", version_of(description), items->str);
}

void user_compose_trailer(const Description *description, FileLabels *labels)
{
    char items[LABEL_SIZE], digits[SUM_DIGITS + 1];
    g_snprintf(items, sizeof items,
               "X=%016" G_GINT64_MODIFIER "X;V=%016" G_GINT64_MODIFIER "X;H=%016d;",
               description->checksum, description->volume_sum, 0);
    add_labels(&labels->trailer, "UTL", version_of(description), items);
    compute_label_sum(labels, digits);
    memcpy((char *)find_label_sum(&labels->trailer), digits, SUM_DIGITS);
}

/* ANSI and IBM both leave these columns unused. */
static const Field VOL1_BLOCK_KEY = {52, 8}, VOL1_BLOCK_LENGTH = {60, 7};
#define BLOCK_KEY SIGNATURE "1B="

void user_put_default_block(Label *vol1, guint32 length)
{
    label_put(vol1, VOL1_BLOCK_KEY, BLOCK_KEY);
    label_put_number(vol1, VOL1_BLOCK_LENGTH, 10, length);
}

guint32 user_default_block(const Label *vol1)
{
    return label_has(vol1, VOL1_BLOCK_KEY, BLOCK_KEY) ? label_decimal(vol1, VOL1_BLOCK_LENGTH, 0)
                                                      : 0;
}

guint user_header_limit(const char *path)
{
    gsize length = LONGEST_WITHOUT_PATH + escape_percent_length(path);
    return (guint)((length + USER_TEXT.width - 1) / USER_TEXT.width);
}
