#include "label/standard.h"

#include "base/calendar.h"

enum {
    /* Tapes with a blank century and an earlier year than this are from after 1999. */
    EARLIEST_YEAR = 60,
};

/* Whether the date from `column` on is a blank and six digits, as in " 126351". */
static gboolean has_wide_date(const Label *hdr1, guint column)
{
    if (label_char(hdr1, (Field){column, 1}) != ' ' ||
        label_char(hdr1, (Field){column + 7, 1}) != ' ')
        return FALSE;
    guint32 date = label_decimal(hdr1, (Field){column + 1, 6}, 0);
    return date >= 100000 && date < 300000;
}

/* ltf and ansitape print years from 2000 in three digits, which moves the rest of HDR1 right. */
static guint overflow_of(const Label *hdr1)
{
    for (guint columns = 1; columns <= 2; columns++) {
        Field system = field_moved(HDR1_SYSTEM, columns);
        if (label_has(hdr1, system, SYSTEM_ULTRIX) || label_has(hdr1, system, SYSTEM_ANSITAPE))
            return columns;
    }
    if (!has_wide_date(hdr1, HDR1_CREATED.column))
        return 0;
    return has_wide_date(hdr1, HDR1_EXPIRY.column + 1) ? 2 : 1;
}

gboolean standard_system_is(const Label *hdr1, const char *system)
{
    guint overflow = overflow_of(hdr1);
    Field field = field_moved(HDR1_SYSTEM, overflow);
    /* When ansitape appends, it spoils its own name. Only ltf has such dates too. */
    if (overflow && !label_has(hdr1, field, "DEC") && strcmp(system, SYSTEM_ANSITAPE) == 0)
        return TRUE;
    return label_has(hdr1, field, system);
}

gboolean standard_has_file_numbers(const Label *label)
{
    return label_decimal(label, HDR1_SECTION, NUMBER_UNKNOWN) != NUMBER_UNKNOWN &&
           label_decimal(label, HDR1_SEQUENCE, NUMBER_UNKNOWN) != NUMBER_UNKNOWN &&
           label_decimal(label, (Field){HDR1_CREATED.column + 2, 4}, NUMBER_UNKNOWN) !=
               NUMBER_UNKNOWN;
}

static guint32 short_year(const Label *hdr1)
{
    char century = label_char(hdr1, HDR1_CREATED);
    /* SIMH lets the tens run on past '9'. */
    guint tens = (guint)(label_char(hdr1, field_moved(HDR1_CREATED, 1)) - '0');
    guint32 units = label_decimal(hdr1, (Field){HDR1_CREATED.column + 2, 1}, NUMBER_UNKNOWN);
    if (tens > 15 || units == NUMBER_UNKNOWN)
        return NUMBER_UNKNOWN;
    guint32 year = tens * 10 + units;
    if (g_ascii_isdigit(century))
        return 100 * (guint32)(century - '0' + 1) + year;
    return year < EARLIEST_YEAR ? 100 + year : year;
}

/* Midnight UTC of the creation date, or 0 if there is none. */
static gint64 creation_time(const Label *hdr1, gboolean long_year)
{
    guint column = HDR1_CREATED.column + 1;
    guint32 year =
        long_year ? label_decimal(hdr1, (Field){column, 3}, NUMBER_UNKNOWN) : short_year(hdr1);
    guint32 day = label_decimal(hdr1, (Field){column + (long_year ? 3 : 2), 3}, NUMBER_UNKNOWN);
    if (year == NUMBER_UNKNOWN || day > 366)
        return 0;
    if (standard_system_is(hdr1, SYSTEM_ANSITAPE))
        day++;
    return day ? calendar_midnight(1900 + year, 1, day) : 0;
}

static void describe_hdr1(const Label *hdr1, Description *description)
{
    guint overflow = overflow_of(hdr1);
    guint long_year = overflow && g_ascii_isdigit(label_char(hdr1, HDR1_EXPIRY)) ? 1 : 0;
    Field expiry = {HDR1_EXPIRY.column + long_year, HDR1_EXPIRY.width + overflow - long_year};
    label_copy(hdr1, HDR1_IDENTIFIER, description->identifier);
    label_copy(hdr1, HDR1_SET_ID, description->set_id);
    label_copy(hdr1, field_moved(HDR1_SYSTEM, overflow), description->system);
    label_copy(hdr1, (Field){expiry.column, MIN(expiry.width, 7)}, description->expiry);
    description->section = label_decimal(hdr1, HDR1_SECTION, NUMBER_UNKNOWN);
    description->sequence = label_decimal(hdr1, HDR1_SEQUENCE, NUMBER_UNKNOWN);
    description->generation = label_decimal(hdr1, HDR1_GENERATION, NUMBER_UNKNOWN);
    description->generation_version = label_decimal(hdr1, HDR1_GENERATION_VERSION, NUMBER_UNKNOWN);
    description->info.mtime = creation_time(hdr1, long_year != 0);
}

static void describe_hdr2(const Label *hdr2, Description *description)
{
    char format = label_char(hdr2, HDR2_FORMAT);
    description->format = (char)(g_ascii_isgraph(format) ? format : '?');
    description->layout = (char)(strchr("FDSV", description->format) ? format : 'U');
    description->control = label_char(hdr2, HDR2_CONTROL);
    description->block_length = label_decimal(hdr2, HDR2_BLOCK_LENGTH, 0);
    description->record_length = label_decimal(hdr2, HDR2_RECORD_LENGTH, 0);
    description->buffer_offset = label_decimal(hdr2, HDR2_BUFFER_OFFSET, 0);
    description->padded = TRUE;
}

guint32 standard_block_count(const Label *trailer)
{
    return label_decimal(trailer, field_moved(HDR1_BLOCK_COUNT, overflow_of(trailer)),
                         NUMBER_UNKNOWN);
}

void standard_describe(const FileLabels *labels, Description *description)
{
    describe_hdr1(&labels->header.labels[0], description);
    const Label *hdr2 = label_find(&labels->header, "HDR", '2');
    if (hdr2)
        describe_hdr2(hdr2, description);
    if (labels->trailer.count)
        description->block_count = standard_block_count(labels->trailer.labels);
}

void standard_set_name(Description *description, const char *name)
{
    GString *path = g_string_truncate(description->path, 0);
    for (name += strspn(name, " "); *name; name++) {
        char after_blanks = name[strspn(name, " ")];
        if (*name == ' ' && (after_blanks == '.' || after_blanks == '\0'))
            continue;
        if (description->ebcdic)
            g_string_append_unichar(path, (guchar)*name);
        else
            g_string_append_c(path, *name);
    }
    description->folds = TRUE;
}

const char *standard_last_component(const char *path)
{
    const char *start = path;
    for (const char *slash = strchr(path, '/'); slash && slash[1]; slash = strchr(slash + 1, '/'))
        start = slash + 1;
    return start;
}

char *standard_interchange_name(const char *path, const char *allowed, char other)
{
    char *name = g_ascii_strup(standard_last_component(path), -1);
    for (char *character = name; *character; character++) {
        if (!g_ascii_isalnum(*character) && !strchr(allowed, *character))
            *character = other;
    }
    return name;
}

static void put_date(Label *label, Field field, gint64 time)
{
    /* The form cyyddd reaches from 1900 to 2999. */
    g_autoptr(GDateTime) date = g_date_time_new_from_unix_utc(
        CLAMP(time, G_GINT64_CONSTANT(-2208988800), G_GINT64_CONSTANT(32503679999)));
    int year = g_date_time_get_year(date);
    label_put_number(label, field, 10,
                     (guint64)(year % 1000) * 1000 + (guint64)g_date_time_get_day_of_year(date));
    if (year < 2000)
        label_put_char(label, field, ' ');
}

Label *standard_compose(const Description *description, const char *identifier, const char *system,
                        LabelGroup *header)
{
    /* ansitape counts days from 0. */
    gint64 skew = g_str_has_prefix(system, SYSTEM_ANSITAPE) ? 1 : 0;
    Label *hdr1 = label_add(header, "HDR", '1');
    label_put(hdr1, HDR1_IDENTIFIER, identifier);
    label_put(hdr1, HDR1_SET_ID, description->set_id);
    label_put_number(hdr1, HDR1_SECTION, 10, 1);
    label_put_number(hdr1, HDR1_SEQUENCE, 10, description->sequence);
    label_put_number(hdr1, HDR1_GENERATION, 10, 1);
    label_put_number(hdr1, HDR1_GENERATION_VERSION, 10, 0);
    put_date(hdr1, HDR1_CREATED, description->info.mtime);
    Field day = {HDR1_CREATED.column + 3, 3};
    label_put_number(hdr1, day, 10, (guint64)(label_decimal(hdr1, day, 1) - skew));
    label_put(hdr1, HDR1_EXPIRY, " 00000");
    label_put_number(hdr1, HDR1_BLOCK_COUNT, 10, 0);
    label_put(hdr1, HDR1_SYSTEM, system);

    Label *hdr2 = label_add(header, "HDR", '2');
    label_put_char(hdr2, HDR2_FORMAT, description->format);
    label_put_number(hdr2, HDR2_BLOCK_LENGTH, 10,
                     description->block_length <= LARGEST_HDR2_LENGTH ? description->block_length
                                                                      : 0);
    label_put_number(hdr2, HDR2_RECORD_LENGTH, 10, description->record_length);
    label_put_char(hdr2, HDR2_CONTROL, description->control);
    label_put_number(hdr2, HDR2_BUFFER_OFFSET, 10, 0);
    return hdr2;
}

void standard_compose_trailer(FileLabels *labels, guint64 blocks)
{
    for (guint i = 0; i < labels->header.count; i++) {
        const Label *header = &labels->header.labels[i];
        if (!label_is(header, "HDR"))
            continue;
        Label *trailer = label_add(&labels->trailer, "EOF", header->text[3]);
        memcpy(trailer->text + 4, header->text + 4, LABEL_BODY.width);
        if (i == 0)
            label_put_number(trailer, HDR1_BLOCK_COUNT, 10, blocks);
    }
}

gboolean standard_always_ends_files(const Description *file)
{
    return file->format || strcmp(file->system, SYSTEM_RT11) == 0;
}
