#include "dec/pdp10.h"

#include "base/checksum.h"

enum {
    WORD_BITS = 36,
    UNIX_DAY_ZERO = 40587, /* counted from 17 November 1858 */
    SECONDS_A_DAY = 24 * 60 * 60,
};

char *pdp10_string(const guint8 *words, gsize count)
{
    char *text = g_malloc0(count * WORD_CHARACTERS + 1);
    for (gsize i = 0; i < count * WORD_CHARACTERS; i++)
        text[i] =
            (char)word_character(word_at(words, i / WORD_CHARACTERS), (guint)(i % WORD_CHARACTERS));
    return text;
}

void pdp10_add_level(GString *path, const char *name)
{
    if (!name || !*name)
        return;
    g_autofree char *level = g_strdup(name);
    g_strdelimit(level, name[strspn(name, ".")] ? "/" : ".", '_');
    g_string_append_printf(path, "%s%s", path->len ? "/" : "", level);
}

void pdp10_take_bad_record(Pdp10Tape *tape, const Block *block, const char *fault)
{
    if (!tape->bad.fault)
        tape->bad = (Block){.number = block->number, .fault = block->fault ? block->fault : fault};
}

static void lose_records(Pdp10Tape *tape)
{
    const Block *bad = &tape->bad;
    if (bad->fault) {
        member_fault_at(tape->collector, bad->number, bad->fault);
        collector_note(tape->collector, NOTE_LOSS,
                       "block %" G_GUINT64_FORMAT ": %s; members may be missing", bad->number,
                       bad->fault);
    } else {
        member_fault(tape->collector, "record %" G_GUINT64_FORMAT " of the set is missing",
                     tape->next_number);
        collector_note(tape->collector, NOTE_LOSS, "%s, so members may be missing",
                       tape->has_record ? "a record of it is missing" : "its start is lost");
    }
}

/* A set that starts its numbers again has records with the same ones, but with other contents. */
static gboolean is_repeat(const Pdp10Tape *tape, const Pdp10Record *record, guint64 hash)
{
    guint64 earlier = tape->hashes[record->number % MOST_REPEATED];
    return !record->starts_set && record->number < tape->next_number &&
           tape->next_number - record->number <= MOST_REPEATED &&
           (record->is_marked_again || !earlier || earlier == hash);
}

gint64 pdp10_take_record(Pdp10Tape *tape, const Pdp10Record *record)
{
    guint64 number = record->number, hash = checksum_chain(0, record->page, PAGE_BYTES);
    gboolean follows = tape->has_record && number == tape->next_number;
    if (is_repeat(tape, record, hash))
        return -1;
    gboolean starts_afresh =
        record->starts_set &&
        (!tape->has_record || (number < tape->next_number && !tape->bad.fault));
    gboolean has_loss = !follows && !starts_afresh;
    gint64 lost = has_loss ? (gint64)((number - tape->next_number - 1) & WORD_MASK) + 1 : 0;
    if (has_loss)
        lose_records(tape);
    else if (tape->bad.fault)
        collector_note(tape->collector, NOTE_REPAIR,
                       "block %" G_GUINT64_FORMAT " is bad, but was written again",
                       tape->bad.number);
    if (!follows)
        memset(tape->hashes, 0, sizeof tape->hashes);
    tape->hashes[number % MOST_REPEATED] = hash;
    tape->bad.fault = NULL;
    tape->has_record = TRUE;
    tape->has_loss |= has_loss;
    tape->next_number = number + 1;
    return lost;
}

void pdp10_take_stray_part(Pdp10Tape *tape)
{
    if (!tape->has_loss)
        collector_note(tape->collector, NOTE_LOSS,
                       "it has a part of a file whose start is not there, and which is left out");
    tape->has_loss = TRUE;
}

static gint64 unix_time(guint64 word)
{
    guint64 seconds = ((guint64)right_half(word) * SECONDS_A_DAY + (1 << 17)) >> 18;
    return ((gint64)left_half(word) - UNIX_DAY_ZERO) * SECONDS_A_DAY + (gint64)seconds;
}

/* The byte size does not tell text from programs, so only the contents can. */
static ViewPlan plan_for(const Collector *collector, const Pdp10File *file, guint64 words)
{
    ViewPlan plan = collector_plain_plan(collector);
    View view = collector->options->view.view;
    gboolean has_octets = file->byte_size == 8 && view != VIEW_TEXT;
    guint64 bytes = has_octets || file->byte_size == 7 ? file->length : words * WORD_CHARACTERS;
    if (view == VIEW_RAW || (view == VIEW_RECORDS && !has_octets) || bytes > G_MAXUINT32)
        return plan;
    plan.has_fallback = view_is_automatic(view) && !has_octets;
    plan.fallback = plan.shown;
    Decoding *decoding = &plan.shown.decoding;
    decoding->framing = has_octets ? FRAMING_WORD_OCTETS : FRAMING_WORD_TEXT;
    decoding->output = has_octets ? OUTPUT_BYTES : OUTPUT_LINES;
    decoding->record_length = (guint32)bytes;
    decoding->only_printable = plan.has_fallback != FALSE;
    return plan;
}

void pdp10_begin_file(Pdp10Tape *tape, const Pdp10File *file)
{
    Collector *collector = tape->collector;
    guint in_word =
        file->byte_size && file->byte_size <= WORD_BITS ? WORD_BITS / file->byte_size : 1;
    g_autofree char *format = g_strdup_printf("%u-BIT", file->byte_size);
    pdp10_end_file(tape, "its last record is missing");
    tape->words = (file->length + in_word - 1) / in_word;
    tape->in_file = TRUE;
    tape->has_loss = FALSE;
    ViewPlan plan = plan_for(collector, file, tape->words);
    MemberFacts facts = {file->path, file->recorded_path,
                         TRUE,       file->time ? unix_time(file->time) : collector->mtime,
                         format,     .version = (guint32)MIN(file->generation, G_MAXINT32) + 1};
    member_begin(collector, member_add(collector, &facts), &plan);
}

void pdp10_take_words(Pdp10Tape *tape, guint64 position, guint64 offset, const guint8 *words,
                      gsize count)
{
    Collector *collector = tape->collector;
    guint64 hole_end = MIN(position, tape->words);
    if (!tape->in_file)
        return;
    if (position < tape->taken)
        member_fault(collector, "its records are out of order");
    else if (hole_end > tape->taken)
        member_hole(collector, (hole_end - tape->taken) * WORD_BYTES);
    count = (gsize)MIN(count, tape->words - hole_end);
    member_chunk(collector, offset, words, count * WORD_BYTES);
    tape->taken = MAX(tape->taken, hole_end + count);
}

void pdp10_end_file(Pdp10Tape *tape, const char *fault)
{
    if (tape->in_file && (fault || tape->taken < tape->words))
        member_fault(tape->collector, "%s",
                     fault ? fault : "it has less data than its length says");
    member_end(tape->collector);
    tape->in_file = FALSE;
    tape->words = tape->taken = 0;
}

void pdp10_end_tape(Pdp10Tape *tape, gboolean is_whole)
{
    is_whole = is_whole && !tape->in_file;
    if (tape->bad.fault)
        lose_records(tape);
    else if (!is_whole)
        collector_note(tape->collector, NOTE_LOSS,
                       "the set stops before its end, so members may be missing");
    pdp10_end_file(tape, "the set ends before this member does");
    tape->collector->is_complete = is_whole && !tape->bad.fault;
    if (!tape->collector->archive->member_count && !collector_has_loss(tape->collector))
        collector_refuse(tape->collector, "it holds no file");
}
