/*
 * TOPS-20 DUMPER. A record has a short header and one page. A file is a record with its name and
 * descriptor, one for each page that it has, and one that ends it.
 */
#include "dec/pdp10.h"

enum {
    HEADER_WORDS = 6,
    HEADER_BYTES = HEADER_WORDS * WORD_BYTES,
    RECORD_BYTES = (HEADER_WORDS + PAGE_WORDS) * WORD_BYTES,

    AT_PAGE = 3,
    AT_TYPE = 4,
    AT_NUMBER = 5,

    TYPE_PAGE = 0,
    TYPE_SET_START = 1,
    TYPE_FILE_START = 2,
    TYPE_FILE_END = 3,
    TYPE_TAPE_END = 4,
    TYPE_SET_GOES_ON = 6,
    TYPE_FILLING = 7,

    /* In the page of a set's start, and then of a file's: */
    LATEST_FORMAT = 63, /* TENEX has text in that word, which comes to far more */
    NAME_WORDS = 128,
    AT_BYTE_SIZE = 137, /* its right half counts the file's pages */
    AT_LENGTH = 138,
    AT_TIME = 140,

    QUOTE = 'V' - '@',
};

typedef struct {
    Pdp10Tape tape;
    gboolean has_ended;
    Member *doubted; /* it starts a volume but lacks page 0, and has not had all its pages */

    /* The present file: */
    char *name;
    guint32 pages, pages_seen, next_page;
    gboolean may_lack_start; /* it is the first of a volume */
    gboolean is_between_volumes;
    gboolean has_told_of_pages;
} Dumper;

static guint64 type_of(const guint8 *record)
{
    return -word_at(record, AT_TYPE) & WORD_MASK;
}

static gboolean starts_set(const guint8 *record)
{
    return type_of(record) == TYPE_SET_START || type_of(record) == TYPE_SET_GOES_ON;
}

static gboolean is_sound(const guint8 *record)
{
    guint64 sum = 0;
    for (gsize i = 0; i < HEADER_WORDS + PAGE_WORDS; i++)
        sum += word_at(record, i);
    return sum && sum % WORD_MASK == 0 && type_of(record) <= TYPE_FILLING;
}

static gboolean has_records(const Block *block)
{
    return !block->fault && block->length && block->length % RECORD_BYTES == 0;
}

static gboolean recognizes(const Sample *sample)
{
    gboolean looks_on = sample->may_lack_start || has_records(sample->blocks);
    for (guint i = 0; i < (looks_on ? sample->count : 1); i++) {
        if (has_records(&sample->blocks[i]) && is_sound(sample->blocks[i].data))
            return TRUE;
    }
    return FALSE;
}

/* Takes the text up to one of `ends`, and leaves `*rest` at that. Control-V quotes a character. */
static char *take_field(const char **rest, const char *ends)
{
    GString *field = g_string_new(NULL);
    for (; **rest && !strchr(ends, **rest); ++*rest) {
        *rest += **rest == QUOTE && (*rest)[1] ? 1 : 0;
        g_string_append_c(field, **rest);
    }
    return g_string_free(field, FALSE);
}

static char *take_next_field(const char **rest, char lead, const char *ends)
{
    if (**rest != lead)
        return g_strdup("");
    ++*rest;
    return take_field(rest, ends);
}

/* PS:<A.B>NAME.TYPE.3 lies at PS/A/B/NAME.TYPE. Returns the generation. */
static guint64 make_path(const char *name, GString *path)
{
    const char *rest = name;
    g_autofree char *device = take_field(&rest, ":<.;");
    if (*rest == ':')
        pdp10_add_level(path, device);
    rest = *rest == ':' ? rest + 1 : name;
    for (char lead = '<'; *rest == lead; lead = '.') {
        g_autofree char *directory = take_next_field(&rest, lead, ".>");
        pdp10_add_level(path, directory);
    }
    rest += *rest == '>' ? 1 : 0;
    g_autofree char *stem = take_field(&rest, ".;");
    g_autofree char *extension = take_next_field(&rest, '.', ".;");
    g_autofree char *generation = take_next_field(&rest, '.', ";");
    g_autofree char *last = g_strconcat(stem, *extension ? "." : "", extension, NULL);
    pdp10_add_level(path, *last ? last : "_");
    return g_ascii_strtoull(generation, NULL, 10);
}

static void begin_file(Dumper *dumper, const guint8 *page)
{
    g_autofree char *name = pdp10_string(page, NAME_WORDS);
    g_autoptr(GString) path = g_string_new(NULL);
    gboolean is_first = dumper->is_between_volumes;
    dumper->is_between_volumes = FALSE;
    if (is_first && dumper->tape.in_file && g_strcmp0(name, dumper->name) == 0)
        return;
    guint64 generation = make_path(name, path);
    pdp10_begin_file(&dumper->tape, &(Pdp10File){path->str, name, generation,
                                                 word_at(page, AT_TIME), word_at(page, AT_LENGTH),
                                                 word_at(page, AT_BYTE_SIZE) >> 24 & 077});
    g_free(dumper->name);
    dumper->name = g_steal_pointer(&name);
    dumper->pages = right_half(word_at(page, AT_BYTE_SIZE));
    dumper->pages_seen = dumper->next_page = 0;
    dumper->may_lack_start = is_first;
}

static void condemn_doubted(Dumper *dumper)
{
    member_condemn(dumper->tape.collector, g_steal_pointer(&dumper->doubted),
                   "its start is missing, or is on an earlier volume");
}

static void take_page(Dumper *dumper, const guint8 *record, guint64 offset, guint64 lost)
{
    Pdp10Tape *tape = &dumper->tape;
    guint32 page = right_half(word_at(record, AT_PAGE));
    /* The lost records may have ended this file and begun another. */
    if (lost && page != dumper->next_page + lost)
        pdp10_end_file(tape, "its last record is missing");
    if (!tape->in_file)
        pdp10_take_stray_part(tape);
    if (dumper->may_lack_start && page && !dumper->pages_seen) {
        condemn_doubted(dumper);
        dumper->doubted = tape->collector->member;
    }
    if (tape->in_file && (guint64)page * PAGE_WORDS >= tape->words && !dumper->has_told_of_pages) {
        collector_note(tape->collector, NOTE_REMARK,
                       "%s, and maybe other files, were saved with pages beyond their length, "
                       "which are left out",
                       dumper->name);
        dumper->has_told_of_pages = TRUE;
    }
    pdp10_take_words(tape, (guint64)page * PAGE_WORDS, offset + HEADER_BYTES, record + HEADER_BYTES,
                     PAGE_WORDS);
    dumper->pages_seen++;
    dumper->next_page = page + 1;
}

/*
 * The pages that a file skips are zeros. But at the end of a volume a file is ended too, and only
 * its count of pages shows that it goes on.
 */
static void end_file(Dumper *dumper)
{
    Pdp10Tape *tape = &dumper->tape;
    if (dumper->doubted == tape->collector->member && dumper->pages_seen == dumper->pages)
        dumper->doubted = NULL;
    if (tape->taken < tape->words && dumper->pages_seen < dumper->pages)
        return;
    pdp10_take_words(tape, tape->words, 0, NULL, 0);
    pdp10_end_file(tape, NULL);
}

static void take_record(Dumper *dumper, const guint8 *record, guint64 offset)
{
    Pdp10Tape *tape = &dumper->tape;
    guint64 type = type_of(record), number = word_at(record, AT_NUMBER);
    if (type == TYPE_FILLING && number != tape->next_number)
        return;
    gint64 lost = pdp10_take_record(
        tape, &(Pdp10Record){number, record + HEADER_BYTES, .starts_set = starts_set(record)});
    if (lost < 0)
        return;
    dumper->has_ended = type == TYPE_TAPE_END || (type == TYPE_FILLING && dumper->has_ended);
    dumper->is_between_volumes |=
        type == TYPE_SET_GOES_ON || (type == TYPE_SET_START && (tape->in_file || !dumper->name));
    if (starts_set(record) && word_at(record, HEADER_WORDS) > LATEST_FORMAT)
        collector_refuse(tape->collector, "it is in the older format of TENEX");
    else if (type == TYPE_FILE_START)
        begin_file(dumper, record + HEADER_BYTES);
    else if (type == TYPE_PAGE)
        take_page(dumper, record, offset, (guint64)lost);
    else if (type == TYPE_FILE_END)
        end_file(dumper);
}

static void parse(Feed *feed, Collector *collector)
{
    Dumper dumper = {.tape.collector = collector};
    for (Block block; feed_next(feed, &block);) {
        if (!has_records(&block))
            pdp10_take_bad_record(&dumper.tape, &block, "it has the wrong length");
        for (gsize at = 0; has_records(&block) && at < block.length; at += RECORD_BYTES) {
            if (is_sound(block.data + at))
                take_record(&dumper, block.data + at, block.offset + at);
            else if (!dumper.has_ended || !bytes_are_zero(block.data + at, RECORD_BYTES))
                pdp10_take_bad_record(&dumper.tape, &block, "its checksum fails");
        }
    }
    condemn_doubted(&dumper);
    /* Only a tape's last set need have a record for its end. */
    pdp10_end_tape(&dumper.tape, dumper.has_ended || !collector->is_cut);
    g_free(dumper.name);
}

const ArchiveFormat tops20_dumper_format = {
    .kind = {"tops20-dumper", "a TOPS-20 DUMPER save set", "TOPS-20 DUMPER save sets",
             .needs_all = TRUE},
    .loss_sign = LOSS_IS_NUMBERED,
    .recognizes = recognizes,
    .parse = parse,
};
