#include "scan/scanner.h"

#include "base/checksum.h"
#include "read/recheck.h"

enum {
    SAMPLE_SIZE = 1024 * 1024
};

void scanner_take_error(Scanner *scanner, GError *error)
{
    g_propagate_error(scanner->error ? NULL : &scanner->error, error);
    scanner->item = (Item){.kind = ITEM_FAILED, .fault = "the scan was stopped"};
}

void scanner_fail(Scanner *scanner, ErrorCode code, const char *format, ...)
{
    g_autofree char *text = FORMATTED(format);
    scanner_take_error(scanner, g_error_new_literal(LTFFS_ERROR, (gint)code, text));
}

void scanner_advance(Scanner *scanner)
{
    if (scanner->error)
        return;
    Medium *medium = scanner->medium;
    GError *error = NULL;
    scanner->at = medium->position;
    scanner->used = medium_used(medium, scanner->at, scanner->used + scanner->item_cost);
    if (scanner->receiver && scanner->receiver->has_enough) {
        if (!scanner->catalog->is_partial)
            scanner->real_problems = scanner->catalog->problems->len;
        scanner->catalog->is_partial = TRUE;
        scanner->item = (Item){.kind = ITEM_END};
        return;
    }
    gboolean was_bad = scanner->item.kind == ITEM_BAD || scanner->item.kind == ITEM_LOST;
    medium_read(medium, &scanner->item);
    scanner->catalog->has_bad_block |= was_bad && !item_is_last(&scanner->item);
    scanner->catalog->ends_in_bad_block |= was_bad && item_is_last(&scanner->item);
    if (scanner->receiver && scanner->receiver->see)
        scanner->receiver->see(scanner->receiver, medium, scanner->at, &scanner->item);
    scanner->item_cost = medium_used(medium, medium->position - scanner->at, scanner->item.length);
    if (!progress_advance(scanner->volume->options.progress, scanner->item_cost, &error))
        scanner_take_error(scanner, error);
    else if (scanner->receiver && g_atomic_int_get(&scanner->receiver->has_stopped))
        scanner_fail(scanner, ERROR_CANCELLED, "the scan was stopped");
}

ScanPlace scanner_place(const Scanner *scanner)
{
    return (ScanPlace){scanner->at, scanner->used};
}

void scanner_go_to(Scanner *scanner, ScanPlace place)
{
    scanner->medium->position = place.at;
    scanner->used = place.used;
    scanner->item_cost = 0;
    scanner_advance(scanner);
}

void scanner_problem(Scanner *scanner, gboolean is_damage, const char *format, ...)
{
    catalog_add_problem(scanner->catalog, is_damage, FORMATTED(format));
}

Entry *scanner_add_entry(Scanner *scanner)
{
    Entry *entry = g_new0(Entry, 1);
    entry->number = scanner->next_number++;
    entry->section = (Section){.start = scanner->at,
                               .data = scanner->at,
                               .block_count = NUMBER_UNKNOWN,
                               .reel = scanner->reel};
    entry->checked = TRUE;
    g_ptr_array_add(scanner->catalog->entries, entry);
    scanner->sampled = 0;
    if (scanner->catalog->entries->len > VOLUME_MAX_FILES)
        scanner_fail(scanner, ERROR_LIMIT, "the volume has more than the limit of %u files",
                     VOLUME_MAX_FILES);
    return entry;
}

void scanner_start_data(Scanner *scanner, Entry *entry, const ViewPlan *plan)
{
    if (scanner->unpacker)
        unpacker_start(scanner->unpacker, entry, plan);
    g_clear_pointer(&entry->index, index_free);
    entry->decoding = plan->shown.decoding;
    entry->recheck = !medium_may_change(scanner->medium)           ? RECHECK_IMPOSSIBLE
                     : entry->commit_id && plan->shown_is_original ? RECHECK_CONTENTS
                                                                   : RECHECK_BLOCKS;
    entry->block_sum = scanner->bytes_summed = 0;
    check_start(scanner->check, scanner->entry = entry, plan);
}

void scanner_take_item(Scanner *scanner)
{
    const Item *item = &scanner->item;
    Checkpoint place = check_place(scanner->check, scanner->at);
    if (item->kind == ITEM_BLOCK)
        scanner->entry->has_data = TRUE;
    recheck_note_block(scanner->entry, &scanner->bytes_summed, item);
    if (scanner->unpacker)
        unpacker_feed(scanner->unpacker, &place, item);
    check_item(scanner->check, scanner->at, item);
}

void scanner_finish_data(Scanner *scanner)
{
    if (scanner->unpacker && unpacker_settle_format(scanner->unpacker))
        check_forgo_guess(scanner->check);
    scanner->entry->info.size = check_finish(scanner->check);
    GError *error = NULL;
    if (scanner->unpacker &&
        !unpacker_finish(scanner->unpacker, scanner->check,
                         !scanner->entry->has_labels && scanner->item.kind == ITEM_END, &error))
        scanner_take_error(scanner, error);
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
    scanner->catalog->tail = (Tail){.append_at = scanner->at,
                                    .whole_entries = scanner->catalog->entries->len,
                                    .used = scanner->used};
}

const char *scanner_item_fault(const Scanner *scanner)
{
    if (scanner->item.fault)
        return scanner->item.fault;
    return scanner->item.kind == ITEM_END    ? "the tape ends"
           : scanner->item.kind == ITEM_MARK ? "there is a tape mark"
                                             : "there is other data";
}

/* At the item after the file's last block. */
static void end_numbered_file(Scanner *scanner)
{
    Entry *entry = scanner->entry;
    /* Many images of unlabeled tapes just stop after their last block. */
    gboolean lacks_mark = scanner->item.kind == ITEM_END && !scanner->catalog->dialect;
    if (lacks_mark)
        scanner_problem(scanner, FALSE,
                        "no tape mark follows file %u, so nothing shows that it is complete",
                        entry->number);
    entry->torn = scanner->item.kind != ITEM_MARK && !lacks_mark;
    if (entry->torn)
        check_fault(scanner->check, "block %" G_GUINT64_FORMAT ": %s before the file's tape mark",
                    scanner->check->blocks + 1, scanner_item_fault(scanner));
    scanner_finish_data(scanner);
    check_deliver(scanner->check, entry);
    entry->fingerprint = scanner->fingerprint;
}

/* Whether the file is an archive that ends this reel, and may go on in the next. */
static gboolean may_go_on(Scanner *scanner)
{
    if (scanner->catalog->dialect || scanner->reel + 1U >= scanner->volume->reels->len ||
        !scanner->unpacker || !unpacker_may_go_on(scanner->unpacker))
        return FALSE;
    ScanPlace place = scanner_place(scanner);
    while (scanner->item.kind == ITEM_MARK)
        scanner_advance(scanner);
    gboolean is_last = scanner->item.kind == ITEM_END;
    scanner_go_to(scanner, place);
    return is_last;
}

static void take_numbered_data(Scanner *scanner)
{
    for (; item_is_data(&scanner->item); scanner_advance(scanner))
        scanner_take_item(scanner);
    scanner->is_left_open = may_go_on(scanner);
    scanner->after_open_file = scanner->item.kind;
    if (!scanner->is_left_open)
        end_numbered_file(scanner);
    if (!scanner->entry->torn) {
        scanner_advance(scanner);
        scanner_note_whole(scanner);
    }
}

void scanner_close_open_file(Scanner *scanner)
{
    Item item = scanner->item;
    if (!scanner->is_left_open)
        return;
    scanner->is_left_open = FALSE;
    scanner->item = (Item){.kind = scanner->after_open_file};
    end_numbered_file(scanner);
    if (scanner->item.kind != ITEM_FAILED)
        scanner->item = item;
}

gboolean scanner_continue_open_file(Scanner *scanner)
{
    if (!scanner->is_left_open || !unpacker_goes_on_with(scanner->unpacker, &scanner->item)) {
        scanner_close_open_file(scanner);
        return FALSE;
    }
    Section section = {.start = scanner->at,
                       .data = scanner->at,
                       .block_count = NUMBER_UNKNOWN,
                       .reel = scanner->reel};
    ((Section *)entry_last_section(scanner->entry))->next = g_memdup2(&section, sizeof section);
    scanner->next_number = scanner->entry->number + 1;
    check_end_section(scanner->check, NUMBER_UNKNOWN);
    take_numbered_data(scanner);
    return TRUE;
}

void scanner_take_numbered_file(Scanner *scanner)
{
    /* With no labels, only the options can give a format. */
    g_auto(Description) description = {0};
    ViewOptions view = scanner->volume->options.view;
    ViewPlan plan;
    GError *error = NULL;
    description_reset(&description);
    description.ebcdic = scanner->catalog->label_codepage || view.codepage;
    if (view.record_format && !description.ebcdic)
        description.ebcdic = codepage_looks_ebcdic(scanner->item.data, scanner->item.length);
    keeper_describe(scanner->catalog->keeper, NULL, &description);
    scanner->catalog->has_file_without_format |= !description.is_plain;
    if (!view_plan(&description, &view, scanner->item.data, scanner->item.length, &plan, &error)) {
        scanner_take_error(scanner, error);
        return;
    }
    Entry *entry = scanner_add_entry(scanner);
    entry_describe(entry, &description, TRUE);
    scanner_start_data(scanner, entry, &plan);
    take_numbered_data(scanner);
}

/* Whether the present tape file starts with broken framing, or merely passes for frames. */
static gboolean is_at_rubbish(Scanner *scanner)
{
    if (scanner->item.kind == ITEM_LOST || scanner->item.kind == ITEM_CUT)
        return TRUE;
    if (!scanner->medium->format->unchecked_lengths)
        return FALSE;
    ScanPlace place = scanner_place(scanner);
    while (item_is_data(&scanner->item))
        scanner_advance(scanner);
    gboolean is_cut = scanner->item.kind == ITEM_CUT;
    scanner_go_to(scanner, place);
    return is_cut;
}

void scanner_take_numbered_files(Scanner *scanner)
{
    for (guint marks = scanner->catalog->entries->len && !scanner->reel;
         scanner->item.kind != ITEM_END && scanner->item.kind != ITEM_FAILED;) {
        if (scanner->item.kind == ITEM_MARK) {
            marks++;
            scanner->next_number += scanner->next_number < G_MAXUINT32 / 2;
            scanner_advance(scanner);
        } else if (marks > 1 && scanner->catalog->entries->len &&
                   !scanner->volume->options.view.salvage && is_at_rubbish(scanner)) {
            scanner_problem(scanner, FALSE,
                            "there is rubbish beyond the logical end; the salvage option shows "
                            "what can be read of it");
            scanner->item = (Item){.kind = ITEM_END};
        } else if (scanner->item.kind == ITEM_CUT) {
            break;
        } else {
            scanner_take_numbered_file(scanner);
            marks = 1;
        }
    }
    scanner_note_end(scanner);
    scanner->catalog->tail.state = TAIL_OTHER;
}

void scanner_note_end(Scanner *scanner)
{
    guint torn = scanner->catalog->entries->len - scanner->catalog->tail.whole_entries;
    if (scanner->item.kind == ITEM_FAILED || (scanner->item.fault && !torn))
        scanner_problem(scanner, TRUE, "after file %u: %s", scanner->next_number - 1,
                        scanner->item.fault);
    scanner->catalog->ends_unreadable = scanner->item.kind == ITEM_FAILED;
    if (scanner->catalog->ends_unreadable || torn > 1)
        scanner->catalog->tail.state = TAIL_OTHER;
    else if (scanner->catalog->tail.state == TAIL_CLOSED && (torn || scanner->item.fault))
        scanner->catalog->tail.state = TAIL_TORN;
}
