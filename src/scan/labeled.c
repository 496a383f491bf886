#include "scan/labeled.h"

#include "scan/label_group.h"
#include "scan/resync.h"
#include "scan/section.h"
#include "scan/set.h"

enum {
    /* Enough for the rest of one file and all of the next; a drive should not go much further. */
    MOST_TAPE_FILES = 6,
    MOST_BYTES = 256 * 1024 * 1024,
};

typedef enum {
    BEYOND_DATA,
    BEYOND_FILES,       /* at least one whole labeled file */
    BEYOND_LOST_HEADER, /* the data and trailer of the file that should come next */
} Beyond;

/* Whether the present item is this label, such as "HDR1", of the volume's next file. */
static gboolean is_at_next_file(const Scanner *scanner, const char *name)
{
    const Description *last = &scanner->labeled.previous;
    gboolean is_first = !scanner->catalog->entries->len;
    Label label;
    char set_id[LABEL_SIZE];
    if (!label_from_item(&scanner->item, scanner->catalog->label_codepage, &label) ||
        !label_is(&label, name))
        return FALSE;
    guint32 sequence = label_decimal(&label, HDR1_SEQUENCE, NUMBER_UNKNOWN);
    label_copy(&label, HDR1_SET_ID, set_id);
    if (is_first)
        return sequence == 1 && !scanner->labeled.files_on_reel;
    return last->sequence != NUMBER_UNKNOWN && strcmp(set_id, last->set_id) == 0 &&
           sequence == (last->sequence + 1) % SEQUENCE_MODULUS;
}

static gboolean ends_next_file(const Scanner *scanner, guint64 blocks)
{
    Label eof1;
    return is_at_next_file(scanner, "EOF1") &&
           label_from_item(&scanner->item, scanner->catalog->label_codepage, &eof1) &&
           standard_block_count(&eof1) == blocks % BLOCK_COUNT_MODULUS;
}

/*
 * What follows two marks is mostly old data. But a lost header may leave two marks too, and then
 * the rest of the volume lies there. This looks on from the first block after them, and comes back.
 */
static Beyond look_beyond_end(Scanner *scanner)
{
    ScanPlace start = scanner_place(scanner);
    Beyond found = BEYOND_DATA;
    guint64 blocks = 0, bytes = 0;
    for (int file = 0, header = -MOST_TAPE_FILES; file < MOST_TAPE_FILES; file++) {
        if (file <= 1 && ends_next_file(scanner, blocks))
            found = BEYOND_LOST_HEADER;
        else if (file == header + 2 && scan_is_at_trailer(scanner))
            found = BEYOND_FILES;
        else if (file != header + 1 && scan_is_at_header(scanner))
            header = file;
        for (blocks = 0; !found && item_is_data(&scanner->item) && bytes < MOST_BYTES; blocks++) {
            bytes += scanner->item.length;
            scanner_advance(scanner);
        }
        /* A drive must not run on into blank tape. */
        if (found || scanner->item.kind != ITEM_MARK || (!blocks && file != header + 1))
            break;
        scanner_advance(scanner);
    }
    scanner_go_to(scanner, start);
    return found;
}

/* Erasing is offered only where all before is understood, and it would let files be added. */
static void note_old_data(Scanner *scanner, Beyond beyond)
{
    const Catalog *catalog = scanner->catalog;
    gboolean are_files = beyond == BEYOND_FILES;
    gboolean may_erase =
        !catalog->keeper && !catalog->why_not_appendable && !catalog->problems->len;
    g_autoptr(GString) advice = g_string_new(NULL);
    if (!scanner->volume->options.view.salvage)
        g_string_printf(advice, "; the salvage option shows %s", are_files ? "them" : "it");
    if (advice->len && may_erase)
        g_string_append(advice,
                        are_files ? ", and the overwrite_tail option would let new files erase them"
                                  : ", and the overwrite_tail option lets new files erase it");
    scanner_problem(scanner, FALSE, "%s the logical end%s",
                    are_files ? "whole files follow" : "there is data beyond", advice->str);
}

/* At a mark where a header could be. Returns whether to go on with data that follows the marks. */
static gboolean pass_logical_end(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    guint64 marks = 0;
    /* Past its end a reel may be blank for a long way, so a drive looks only if it matters. */
    gboolean may_write =
        volume->options.medium.access != MEDIUM_READ && !scanner->medium->why_unwritable;
    gboolean salvage = volume->options.view.salvage;
    gboolean is_sure = !scanner->labeled.irregular && !salvage;
    /* Where a header is one block, losing that leaves two marks in a row. */
    gboolean end_is_sure = scanner->labeled.files_on_reel &&
                           (scanner->labeled.previous.format || !scanner->catalog->entries->len);
    if (medium_is_slow(scanner->medium) && !may_write && is_sure && end_is_sure)
        return FALSE;
    for (; scanner->item.kind == ITEM_MARK; marks++)
        scanner_advance(scanner);
    /* Some systems put a mark between VOL1 and the first HDR1, or their data. */
    gboolean after_vol1 =
        marks == 1 && !scanner->labeled.files_on_reel && item_is_data(&scanner->item);
    if (is_sure && !after_vol1 && volume->options.overwrite_tail && !volume->catalog.keeper) {
        volume->catalog.tail.may_have_old_data = TRUE;
        scanner->item = (Item){.kind = ITEM_MARK}; /* whatever came next is no part of the volume */
        return FALSE;
    }
    /* Bytes that make no frame are as harmless there as any other old data. */
    gboolean is_rubbish = scanner->item.kind == ITEM_CUT && !scanner->labeled.irregular &&
                          (scanner->labeled.files_on_reel || marks > 1);
    if (is_rubbish)
        scanner->item = (Item){.kind = ITEM_END};
    else if (!item_is_data(&scanner->item))
        return FALSE;
    if (scanner->labeled.irregular || after_vol1)
        return TRUE;
    if (marks == 1 && is_at_next_file(scanner, "HDR1")) {
        scanner_problem(scanner, TRUE, "a tape mark too many ends the volume before file %u",
                        scanner->next_number);
        return TRUE;
    }
    Beyond beyond = is_rubbish ? BEYOND_DATA : look_beyond_end(scanner);
    if (beyond == BEYOND_LOST_HEADER) {
        scanner_problem(scanner, TRUE,
                        "the header labels of file %u are lost, and with them its name",
                        scanner->next_number);
        return scanner->labeled.irregular = TRUE;
    }
    note_old_data(scanner, beyond);
    scanner->labeled.beyond_end = TRUE;
    scanner->labeled.irregular = salvage;
    return scanner->labeled.irregular;
}

/* We always end with two marks, so after a file of ours a missing one is an interrupted commit. */
static void note_missing_mark(Scanner *scanner)
{
    Tail *tail = &scanner->catalog->tail;
    const Entry *last =
        tail->whole_entries ? scanner->catalog->entries->pdata[tail->whole_entries - 1] : NULL;
    if (scanner->item.kind == ITEM_END && scanner->at == tail->append_at &&
        tail->state == TAIL_CLOSED &&
        (!scanner->labeled.files_on_reel || (last && last->commit_id))) {
        tail->state = TAIL_UNCLOSED;
        tail->marks_at = scanner->at;
        tail->missing_marks = last ? 1 : 2;
    }
}

/* Labels where no header has begun are what is left of a file whose start is lost. */
static gboolean is_at_stray_label(const Scanner *scanner)
{
    return scanner->item.length == LABEL_SIZE && !scanner->labeled.beyond_end &&
           (scan_is_at(scanner, "HDR") || scan_is_at(scanner, "EOF") ||
            scan_is_at(scanner, "UHL") || scan_is_at(scanner, "UTL"));
}

static gboolean is_at_mark(const Scanner *scanner)
{
    return scanner->item.kind == ITEM_MARK;
}

/* Passes what is in the way of the next header: noise, or a stretch of broken framing. */
static void look_for_header(Scanner *scanner)
{
    scan_skip_noise(scanner, scan_is_at_header);
    if (scanner->item.kind == ITEM_BAD && scanner->item.length)
        scan_skip_noise(scanner, is_at_mark);
    gboolean is_sound_end = is_at_mark(scanner) && !scanner->labeled.irregular;
    if (!scan_is_at_header(scanner) && !is_sound_end && !scanner->labeled.after_empty_volume)
        resync_to_header(scanner);
}

/* EOV labels end a reel, with one mark or two. What follows is whatever the reel held before. */
static gboolean is_after_eov(const Scanner *scanner)
{
    const LabeledScan *labeled = &scanner->labeled;
    gboolean is_last_reel = scanner->reel + 1U == scanner->volume->reels->len;
    return labeled->continued && labeled->files_on_reel &&
           (!is_last_reel ||
            !(scanner->volume->options.view.salvage || is_at_next_file(scanner, "HDR1")));
}

/* Passes labels that describe no file. A bad block among them may have been data. */
static void pass_labels(Scanner *scanner)
{
    const char *fault = scan_take_labels(scanner, &scanner->labeled.labels.trailer, NULL);
    if (fault)
        scanner_problem(scanner, TRUE, "in the labels before file %u: %s", scanner->next_number,
                        fault);
    scanner->labeled.labels.trailer.count = 0;
}

/* Each of Enstore's files has labels or a wrapping, unless its start is lost. */
static void check_wrapping(Scanner *scanner)
{
    const Entry *entry = scanner->entry;
    const Archive *archive = member_store_archive(scanner->catalog->members, entry);
    if (!scanner->error && scanner->volume->options.view.view != VIEW_RAW && !entry->damage &&
        entry->info.size > LABEL_SIZE && !(archive && archive->kind->at_root))
        scanner_problem(scanner, TRUE,
                        "file %u has lost its start, which gives its name and size, or is no "
                        "file of %s's",
                        entry->number, scanner->catalog->keeper->name);
}

/* Such a keeper's tape has no logical end: two marks in a row mean nothing there. */
static void scan_runs(Scanner *scanner, Keeping keeping)
{
    gboolean lacks_trailer = keeping == KEEPS_RUNS_AND_LABELS && scanner->entry && !scanner->reel;
    while (!item_is_last(&scanner->item)) {
        if (scanner->item.kind == ITEM_MARK) {
            scanner_advance(scanner);
        } else if (keeping == KEEPS_WRAPPED_FILES && scan_is_at_header(scanner)) {
            scan_section(scanner);
        } else if (keeping == KEEPS_RUNS_AND_LABELS && scanner->item.length == LABEL_SIZE &&
                   (scan_is_at(scanner, "HDR1") || scan_is_at(scanner, "EO"))) {
            pass_labels(scanner);
            lacks_trailer = FALSE;
        } else {
            scanner_take_numbered_file(scanner);
            if (keeping == KEEPS_WRAPPED_FILES)
                check_wrapping(scanner);
            lacks_trailer = keeping == KEEPS_RUNS_AND_LABELS;
        }
    }
    if (lacks_trailer && !scanner->error && !scanner->entry->torn)
        scanner_problem(scanner, TRUE, "no trailer label follows file %u, so more may be lost",
                        scanner->entry->number);
    scanner_note_end(scanner);
}

static void scan_sections(Scanner *scanner)
{
    gboolean told = volume_is_recalled(scanner->volume) && scanner->labeled.irregular;
    scanner->labeled.beyond_end = scanner->labeled.after_empty_volume = FALSE;
    scanner->labeled.last_header = scanner->labeled.framed_up_to = scanner->at;
    while (!is_after_eov(scanner) && (look_for_header(scanner), !item_is_last(&scanner->item))) {
        if (scanner->item.kind == ITEM_MARK || scanner->labeled.after_empty_volume) {
            scanner->labeled.after_empty_volume = FALSE;
            if (!pass_logical_end(scanner))
                break;
        } else if (scan_is_at_header(scanner)) {
            scan_section(scanner);
        } else {
            if (!told && !scanner->item.fault)
                scanner_problem(scanner, FALSE, "file %u is data that no label describes",
                                scanner->next_number);
            if (!scanner->labeled.files_on_reel && scanner->labeled.files_since_label == 1 &&
                is_at_stray_label(scanner) && scan_is_at(scanner, "EOF1"))
                scanner_problem(scanner, TRUE,
                                "the header labels of file %u are lost, and with them its name",
                                scanner->next_number - 1);
            else if (is_at_stray_label(scanner) &&
                     (standard_always_ends_files(&scanner->labeled.previous) ||
                      !scanner->labeled.files_on_reel))
                scanner_problem(scanner, TRUE, "file %u holds labels that belong to no file",
                                scanner->next_number);
            scanner->labeled.files_since_label++;
            told = scanner->labeled.irregular = TRUE;
            scan_abandon_continued(scanner);
            scanner_take_numbered_file(scanner);
        }
    }
    if (item_is_last(&scanner->item) && !is_after_eov(scanner)) {
        scanner_note_end(scanner);
        note_missing_mark(scanner);
    }
    if (scanner->labeled.beyond_end)
        scanner->catalog->tail.state = TAIL_OTHER;
    if (scanner->reel > 0 && !scanner->labeled.files_on_reel && scanner->labeled.continued)
        scanner_fail(scanner, ERROR_USAGE, "it is empty, but %s should go on in it",
                     scanner->labeled.previous.identifier);
}

void scan_labeled_files(Scanner *scanner)
{
    const Keeper *keeper = scanner->catalog->keeper;
    if (keeper && keeper->keeping != KEEPS_SECTIONS)
        scan_runs(scanner, keeper->keeping);
    else
        scan_sections(scanner);
}
