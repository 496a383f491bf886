#include "scan/scanner.h"

#include "base/checksum.h"

enum {
    SAMPLE_SIZE = 1024 * 1024,
    MOST_PROBLEMS = 10000
};

void scanner_take_error(Scanner *scanner, GError *error)
{
    if (scanner->error)
        g_error_free(error);
    else
        scanner->error = error;
    scanner->item = (Item){.kind = ITEM_FAILED, .fault = "the scan was stopped"};
}

void scanner_fail(Scanner *scanner, ErrorCode code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    scanner_take_error(scanner, g_error_new_valist(LTFFS_ERROR, (gint)code, format, arguments));
    va_end(arguments);
}

void scanner_advance(Scanner *scanner)
{
    if (scanner->error)
        return;
    Medium *medium = scanner->medium;
    GError *error = NULL;
    scanner->at = medium->position;
    scanner->used = medium->is_drive ? scanner->used + scanner->item_cost : scanner->at;
    medium_read(medium, &scanner->item);
    if (scanner->item.kind == ITEM_LOST && !medium->format->self_framing &&
        !scanner->volume->options.view.salvage)
        scanner->item = (Item){.kind = ITEM_FAILED,
                               .fault = "the image's chain of blocks is broken (the salvage option "
                                        "finds more blocks further on)"};
    scanner->item_cost = medium->is_drive ? scanner->item.length : medium->position - scanner->at;
    if (!progress_advance(scanner->volume->options.progress, scanner->item_cost, &error))
        scanner_take_error(scanner, error);
}

void scanner_problem(Scanner *scanner, gboolean is_damage, const char *format, ...)
{
    Volume *volume = scanner->volume;
    if (volume->problems->len >= MOST_PROBLEMS)
        return;
    va_list arguments;
    va_start(arguments, format);
    Problem *problem = g_new(Problem, 1);
    *problem =
        (Problem){g_strdup_vprintf(format, arguments), volume->tail.whole_entries, is_damage};
    va_end(arguments);
    g_ptr_array_add(volume->problems, problem);
}

Entry *scanner_add_entry(Scanner *scanner)
{
    Entry *entry = g_new0(Entry, 1);
    entry->position = scanner->next_position++;
    entry->section = (Section){.start = scanner->at,
                               .data = scanner->at,
                               .block_count = NUMBER_UNKNOWN,
                               .reel = scanner->reel};
    entry->surveyed = TRUE;
    g_ptr_array_add(scanner->volume->entries, entry);
    scanner->sampled = 0;
    if (scanner->volume->entries->len > VOLUME_MAX_FILES)
        scanner_fail(scanner, ERROR_LIMIT, "the volume has more than the limit of %u files",
                     VOLUME_MAX_FILES);
    return entry;
}

void scanner_sample(Scanner *scanner, const guint8 *data, gsize length)
{
    if (scanner->sampled >= SAMPLE_SIZE || !length)
        return;
    scanner->sampled += length;
    scanner->fingerprint = checksum_chain(scanner->fingerprint, data, length);
}

void scanner_note_whole(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    volume->tail = (Tail){
        .append_at = scanner->at, .whole_entries = volume->entries->len, .used = scanner->used};
}

const char *scanner_item_fault(const Scanner *scanner)
{
    if (scanner->item.fault)
        return scanner->item.fault;
    return scanner->item.kind == ITEM_END    ? "the tape ends"
           : scanner->item.kind == ITEM_MARK ? "there is a tape mark"
                                             : "there is other data";
}

void scanner_take_numbered_file(Scanner *scanner)
{
    /* With no labels to give a format, only view=text changes anything: a block is a line. */
    Description *description = &scanner->description;
    ViewOptions view = scanner->volume->options.view;
    ViewPlan plan;
    GError *error = NULL;
    description_reset(description);
    description->ebcdic = scanner->volume->label_codepage || view.codepage;
    if (!view_plan(description, &view, NULL, 0, &plan, &error)) {
        scanner_take_error(scanner, error);
        return;
    }
    Entry *entry = scanner_add_entry(scanner);
    entry_describe(entry, description, TRUE);
    survey_start(scanner->survey, entry, &plan);
    for (; item_is_data(&scanner->item); scanner_advance(scanner))
        survey_item(scanner->survey, scanner->at, &scanner->item);
    entry->torn = scanner->item.kind != ITEM_MARK;
    if (entry->torn)
        survey_fault(scanner->survey, "block %" G_GUINT64_FORMAT ": %s before the file's tape mark",
                     survey_block_count(scanner->survey) + 1, scanner_item_fault(scanner));
    entry->info.size = survey_finish(scanner->survey);
    entry->fingerprint = scanner->fingerprint;
    if (!entry->torn) {
        scanner_advance(scanner);
        scanner_note_whole(scanner);
    }
}

void scanner_take_numbered_files(Scanner *scanner)
{
    while (!item_is_last(&scanner->item)) {
        if (scanner->item.kind == ITEM_MARK) {
            scanner->next_position += scanner->next_position < G_MAXUINT32 / 2;
            scanner_advance(scanner);
        } else {
            scanner_take_numbered_file(scanner);
        }
    }
    scanner_note_end(scanner);
    scanner->volume->tail.state = TAIL_OTHER;
}

void scanner_note_end(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    guint torn = volume->entries->len - volume->tail.whole_entries;
    if (scanner->item.kind == ITEM_FAILED || (scanner->item.fault && !torn))
        scanner_problem(scanner, TRUE, "after file %u: %s", scanner->next_position - 1,
                        scanner->item.fault);
    volume->ends_unreadable = scanner->item.kind == ITEM_FAILED;
    if (volume->ends_unreadable || torn > 1)
        volume->tail.state = TAIL_OTHER;
    else if (volume->tail.state == TAIL_CLOSED && (torn || scanner->item.fault))
        volume->tail.state = TAIL_TORN;
}

guint64 witness_add(guint64 witness, const guint8 *block, gsize length)
{
    return checksum_chain(witness, block, MIN(length, LABEL_SIZE));
}
