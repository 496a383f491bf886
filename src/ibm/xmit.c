/*
 * TSO XMIT, also called NETDATA. Control records describe the files that were sent, and each file's
 * data records follow in turn. record/netdata.c has joined the segments, of which records are made.
 */
#include <sys/stat.h>

#include "ibm/iebcopy.h"
#include "record/netdata.h"

#define HEADER_NAME "\xc9\xd5\xd4\xd9\xf0\xf1" /* INMR01 */

enum {
    WORD = 2,
    NAME_SIZE = 6,
    FILE_NUMBER_SIZE = 4,
    FIRST_CONTROL_FLAGS = 0xa0,
    MOST_FILES = 10000,
    CARD = 80,

    /* A control record's name ends in one of these digits. */
    CONTROL_HEADER = 1,
    CONTROL_FILE = 2,
    CONTROL_DATA = 3,
    CONTROL_END = 6,

    KEY_DATA_SET = 0x0002,
    KEY_MESSAGE = 0x0028,
    KEY_RECORD_LENGTH = 0x0042,
    KEY_RECORD_FORMAT = 0x0049,
    KEY_TIME = 0x1024,
    KEY_UTILITY = 0x1028,
};

typedef struct {
    char *name;
    gboolean is_library, is_message;
    guint8 recfm;
    guint32 record_length;
} SentFile;

typedef struct {
    Feed *feed;
    Collector *collector;
    Block block; /* what is left of it */
    gboolean has_stopped;
    GArray *files;
    guint started; /* how many of those */
} Transmission;

/* The values of one text unit. */
typedef struct {
    guint32 key, count;
    const guint8 *values; /* each behind its length */
} Unit;

static gboolean recognizes(const Sample *sample)
{
    const guint8 *start = sample->blocks->data;
    return sample->sound_bytes >= WORD + NAME_SIZE &&
           (start[1] & FIRST_CONTROL_FLAGS) == FIRST_CONTROL_FLAGS &&
           memcmp(start + WORD, HEADER_NAME, NAME_SIZE) == 0;
}

static Block cut_off(Block *block, gsize count)
{
    Block front = *block;
    front.length = count;
    block->data += count;
    block->offset += count;
    block->length -= count;
    return front;
}

/* The next record's length word. NETDATA_BROKEN also stands for a bad block, and for the end. */
static guint32 peek_word(Transmission *sent)
{
    Block *block = &sent->block;
    while (!block->length && !block->fault) {
        if (!feed_next(sent->feed, block))
            return NETDATA_BROKEN;
    }
    return block->fault ? NETDATA_BROKEN : read_be16(block->data);
}

static Block take_record(Transmission *sent)
{
    return cut_off(&sent->block, read_be16(cut_off(&sent->block, WORD).data));
}

/* A lost block shows only when the segments stop making sense, which may be some records later. */
static void note_stop(Transmission *sent)
{
    Collector *collector = sent->collector;
    const Block *block = &sent->block;
    if (sent->has_stopped)
        return;
    sent->has_stopped = TRUE;
    if (block->fault) {
        member_fault_at(collector, block->number, block->fault);
        collector_note(collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT ": %s; an XMIT cannot be read past that",
                       block->number, block->fault);
    } else if (block->length) {
        member_condemn(collector, collector->member, "the segments of the XMIT break off in it");
        collector_note(collector, NOTE_LOSS,
                       "in block %" G_GUINT64_FORMAT " its segments break off, so the rest is lost",
                       block->number);
    } else {
        member_fault(collector, "the XMIT ends before this member does");
        if (!collector->is_cut)
            member_suspect(collector, collector->member);
        collector_note(collector, NOTE_LOSS, "the XMIT stops before its end");
    }
}

static gboolean is_at_data(Transmission *sent)
{
    guint32 word = peek_word(sent);
    if (word == NETDATA_BROKEN)
        note_stop(sent);
    return word < NETDATA_BROKEN;
}

static gboolean pull_record(void *context, Block *record)
{
    gboolean has_one = is_at_data(context);
    if (has_one)
        *record = take_record(context);
    record->continues = FALSE;
    return has_one;
}

static gboolean next_unit(Block *units, Unit *unit)
{
    if (units->length < 2 * WORD)
        return FALSE;
    const guint8 *head = cut_off(units, 2 * WORD).data;
    *unit = (Unit){read_be16(head), read_be16(head + WORD), units->data};
    for (guint32 i = 0; i < unit->count; i++) {
        if (units->length < WORD || units->length - WORD < read_be16(units->data))
            return FALSE;
        cut_off(units, WORD + read_be16(units->data));
    }
    return TRUE;
}

static char *text_of(const Unit *unit)
{
    GString *text = g_string_new(NULL);
    const guint8 *value = unit->values;
    for (guint32 i = 0; i < unit->count; i++, value += WORD + read_be16(value)) {
        g_autofree char *part = collector_ebcdic_name(value + WORD, read_be16(value));
        g_string_append_printf(text, "%s%s", i ? "." : "", part);
    }
    return g_string_free(text, FALSE);
}

static guint32 number_of(const Unit *unit)
{
    guint32 number = 0;
    for (gsize i = 0; unit->count && i < read_be16(unit->values); i++)
        number = number << 8 | unit->values[WORD + i];
    return number;
}

/* YYYYMMDDhhmmss, of which the end may be left out. */
static gint64 time_of(const Unit *unit)
{
    guint pairs[7] = {0};
    gsize length = unit->count ? MIN(read_be16(unit->values), 2 * G_N_ELEMENTS(pairs)) : 0;
    for (gsize i = 0; i < length; i++)
        pairs[i / 2] = pairs[i / 2] * 10 + (guint8)(unit->values[WORD + i] - EBCDIC_ZERO);
    return collector_time(pairs[0] * 100 + pairs[1], MAX(pairs[2], 1), MAX(pairs[3], 1), pairs[4],
                          pairs[5], pairs[6]);
}

static void take_header(Transmission *sent, Block units)
{
    for (Unit unit; next_unit(&units, &unit);) {
        if (unit.key == KEY_TIME && time_of(&unit) != -1)
            sent->collector->mtime = time_of(&unit);
    }
}

static void take_utility(Transmission *sent, const Unit *unit, SentFile *file)
{
    g_autofree char *utility = text_of(unit);
    file->is_library = strcmp(utility, "IEBCOPY") == 0;
    if (strcmp(utility, "AMSCIPHR") == 0)
        collector_refuse(sent->collector, "it is encrypted");
    else if (!file->is_library && strcmp(utility, "INMCOPY") != 0)
        collector_refuse(sent->collector, "a file in it needs a utility that ltffs does not know");
}

/* A file has a description for each utility that it went through, and the first is its own. */
static void take_description(Transmission *sent, Block units)
{
    SentFile file = {0};
    guint32 number =
        units.length >= FILE_NUMBER_SIZE ? read_be32(cut_off(&units, FILE_NUMBER_SIZE).data) : 0;
    for (Unit unit; next_unit(&units, &unit);) {
        if (unit.key == KEY_UTILITY)
            take_utility(sent, &unit, &file);
        else if (unit.key == KEY_DATA_SET && !file.name)
            file.name = text_of(&unit);
        else if (unit.key == KEY_RECORD_LENGTH)
            file.record_length = number_of(&unit);
        else if (unit.key == KEY_RECORD_FORMAT && unit.count && read_be16(unit.values))
            file.recfm = unit.values[WORD];
        file.is_message |= unit.key == KEY_MESSAGE;
    }
    if (number == sent->files->len + 1 && number <= MOST_FILES) {
        g_array_append_val(sent->files, file);
        return;
    }
    if (!number || number > sent->files->len)
        collector_refuse(sent->collector, "its files are not numbered as they should be");
    else if (!g_array_index(sent->files, SentFile, number - 1).name)
        g_array_index(sent->files, SentFile, number - 1).name = g_steal_pointer(&file.name);
    g_free(file.name);
}

static char *path_of(const SentFile *file, guint number)
{
    if (file->name && file->name[strspn(file->name, ".")])
        return g_strdup(file->name);
    return file->is_message ? g_strdup("message") : g_strdup_printf("file%04u", number);
}

/* Adds the next file, and starts on its data unless it is to be a directory. */
static const SentFile *add_file(Transmission *sent, gboolean has_data)
{
    Collector *collector = sent->collector;
    const SentFile *file = &g_array_index(sent->files, SentFile, sent->started++);
    g_autofree char *path = path_of(file, sent->started);
    char format[IBM_FORMAT_SIZE];
    iebcopy_name_format(file->recfm, format);
    Member *member = member_add(collector, &(MemberFacts){.path = path,
                                                          .folds = TRUE,
                                                          .mtime = collector->mtime,
                                                          .record_format = format,
                                                          .record_length = file->record_length});
    if (file->is_library && has_data) {
        if (member)
            member->entry.info.mode = S_IFDIR | 0755;
        return file;
    }
    ViewPlan plan = collector_ebcdic_plan(collector, *format, file->record_length);
    /* No blocks were sent, so all but fixed records keep their lengths, by which they are read. */
    if (*format != 'F')
        view_plan_set_framing(&plan, FRAMING_CMS_COUNTS);
    if (*format == 'V' && collector->options->view.view == VIEW_RAW)
        plan.shown.decoding.output = OUTPUT_RDW;
    member_begin(collector, member, &plan);
    return file;
}

static void take_library(Transmission *sent, const SentFile *file)
{
    g_autofree char *path = path_of(file, sent->started);
    Feed *records = feed_new_pulling(pull_record, sent);
    iebcopy_read_sent(records, sent->collector, path);
    feed_finish(records);
}

/* As many data records as the block has, with their lengths. */
static Block take_counted_records(Transmission *sent)
{
    const Block *block = &sent->block;
    gsize length = 0;
    while (length < block->length && read_be16(block->data + length) < NETDATA_BROKEN)
        length += WORD + read_be16(block->data + length);
    return cut_off(&sent->block, length);
}

static void take_file(Transmission *sent)
{
    if (sent->started == sent->files->len) {
        collector_refuse(sent->collector, "it has data of a file that it does not describe");
        return;
    }
    const SentFile *file = add_file(sent, TRUE);
    if (file->is_library)
        take_library(sent, file);
    while (!file->is_library && is_at_data(sent)) {
        Block chunk =
            file->recfm >> 6 == IBM_FIXED ? take_record(sent) : take_counted_records(sent);
        member_chunk(sent->collector, chunk.offset, chunk.data, chunk.length);
    }
}

/* Returns whether it is the last. */
static gboolean take_control(Transmission *sent)
{
    cut_off(&sent->block, WORD);
    if (peek_word(sent) == NETDATA_BROKEN)
        return FALSE;
    Block record = take_record(sent);
    if (record.length < NAME_SIZE || memcmp(record.data, HEADER_NAME, NAME_SIZE - 1) != 0) {
        /* With bytes left over, the stop counts as a break and not as an early end. */
        sent->block = (Block){.length = 1, .number = record.number};
        note_stop(sent);
        return FALSE;
    }
    int kind = cut_off(&record, NAME_SIZE).data[NAME_SIZE - 1] - EBCDIC_ZERO;
    member_end(sent->collector);
    if (kind == CONTROL_HEADER)
        take_header(sent, record);
    else if (kind == CONTROL_FILE)
        take_description(sent, record);
    else if (kind == CONTROL_DATA)
        take_file(sent);
    return kind == CONTROL_END;
}

/* Blanks fill the last card, and some writers leave old bytes there. */
static void look_past_end(Transmission *sent)
{
    g_auto(Buffer) recent = {0};
    guint64 junk = 0;
    gboolean has_another = FALSE;
    do {
        const Block *block = &sent->block;
        for (gsize i = 0; i < block->length; i++)
            junk += block->data[i] && block->data[i] != EBCDIC_BLANK;
        buffer_consume(&recent, recent.length - MIN(recent.length, NAME_SIZE));
        buffer_append(&recent, block->data, block->length);
        has_another |= recent.length && memmem(recent.data, recent.length, HEADER_NAME, NAME_SIZE);
    } while (feed_next(sent->feed, &sent->block));
    if (has_another || junk > CARD)
        collector_note(sent->collector, has_another ? NOTE_LOSS : NOTE_REMARK,
                       "%s follows its end, and shows only without unpack=all",
                       has_another ? "another XMIT" : "other data");
    sent->collector->is_complete = !has_another;
}

static void clear_file(gpointer file)
{
    g_free(((SentFile *)file)->name);
}

static void parse(Feed *feed, Collector *collector)
{
    g_autoptr(GArray) files = g_array_new(FALSE, FALSE, sizeof(SentFile));
    Transmission sent = {feed, collector, .files = files};
    gboolean has_ended = FALSE;
    g_array_set_clear_func(files, clear_file);
    while (!has_ended && !collector->is_stopped && !sent.has_stopped) {
        if (is_at_data(&sent))
            collector_refuse(collector, "it has data that belongs to no file");
        else if (!sent.has_stopped)
            has_ended = take_control(&sent);
    }
    if (!files->len)
        collector_refuse(collector, "no file in it can be read");
    while (sent.started < files->len && !collector->is_stopped) {
        add_file(&sent, FALSE);
        member_fault(collector, "its data is damaged or missing");
    }
    if (has_ended)
        look_past_end(&sent);
}

const ArchiveFormat xmit_format = {
    .kind = {"xmit", "a TSO XMIT file", "TSO XMIT files", .needs_all = TRUE},
    .framing = FRAMING_NETDATA,
    .recognizes = recognizes,
    .parse = parse,
};
