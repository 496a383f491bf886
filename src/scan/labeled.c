#include "scan/labeled.h"

#include "read/labels.h"
#include "scan/section.h"
#include "scan/set.h"

enum {
    MOST_BOOT_BLOCKS = 64,
    MOST_BOOT_BYTES = 64 * 1024
};

static gboolean starts_with_ebcdic(const Item *item)
{
    return item->length >= LABEL_SIZE && (memcmp(item->data, "\xe5\xd6\xd3\xf1", 4) == 0 ||
                                          memcmp(item->data, "\xc8\xc4\xd9\xf1", 4) == 0);
}

static void go_back_to_start(Scanner *scanner)
{
    scanner->medium->position = 0;
    scanner->used = scanner->item_cost = 0;
    scanner_advance(scanner);
}

/* Collects what lies between VOL1 and HDR1. Returns FALSE if it is too much to be boot blocks. */
static gboolean take_until_header(Scanner *scanner, const Codepage *codepage, LabelGroup *group,
                                  Buffer *boot, gboolean *damaged)
{
    const Item *item = &scanner->item;
    Label label;
    guint others = 0;
    for (; item_is_data(item) && others <= MOST_BOOT_BLOCKS; scanner_advance(scanner)) {
        gboolean is_label = labels_from_item(item, codepage, &label);
        /* HDR2 too, so that one spoiled HDR1 does not make the whole tape pass for unlabeled. */
        if (is_label && (label_is(&label, "HDR1") || label_is(&label, "HDR2")))
            return TRUE;
        /* Without its HDR1, the first file's other labels must not pass for boot blocks. */
        if (item->fault && (!is_label || group->count))
            return TRUE;
        *damaged |= item->fault != NULL;
        if (is_label && (label_is(&label, "VOL") || label_is(&label, "UVL")) &&
            group->count < LABEL_GROUP_LIMIT) {
            group->labels[group->count++] = label;
        } else {
            others++;
            buffer_append(boot, item->data, MIN(item->length, MOST_BOOT_BYTES - boot->length));
        }
    }
    return others == 0;
}

/* Finds VOL1, or HDR1 after an unreadable VOL1, and the character set that it is in. */
static gboolean find_first_label(Scanner *scanner, const Codepage **codepage, LabelGroup *group)
{
    const Item *item = &scanner->item;
    gboolean lost = item_is_data(item) && item->fault && !item->length;
    GError *error = NULL;
    Label label;
    if (lost)
        scanner_advance(scanner);
    if (starts_with_ebcdic(item) && !(*codepage = codepage_get(CODEPAGE_DEFAULT, &error))) {
        scanner_take_error(scanner, error);
        return FALSE;
    }
    if (!labels_from_item(item, *codepage, &label) || !label_is(&label, lost ? "HDR1" : "VOL1"))
        return FALSE;
    if (lost) /* version 4 is the reading that changes no name */
        label_put_char(label_add(group, "VOL", '1'), VOL1_VERSION, '4');
    return TRUE;
}

gboolean scan_volume_labels(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    const Codepage *codepage = NULL;
    LabelGroup *group = &scanner->labels.header;
    g_auto(Buffer) boot = {0};
    gboolean damaged = scanner->item.fault != NULL;
    gboolean long_labels = scanner->item.length > LABEL_SIZE;
    volume->reel_witness = witness_add(0, scanner->item.data, scanner->item.length);
    group->count = 0;
    if (!find_first_label(scanner, &codepage, group) ||
        !take_until_header(scanner, codepage, group, &boot, &damaged) || !group->count) {
        if (scanner->at != 0)
            go_back_to_start(scanner);
        return FALSE;
    }
    if (damaged)
        scanner_problem(scanner, TRUE, "block 1: the volume label is damaged");
    if (scanner->reel == 0) {
        volume->labels = *group;
        volume->label_codepage = codepage;
        volume->long_labels = long_labels;
        buffer_append(&volume->boot_blocks, boot.data, boot.length);
        label_copy(&group->labels[0], VOL1_ID, volume->id);
        g_strlcpy(volume->set_id, volume->id, sizeof volume->set_id);
        scanner->fingerprint = volume->first_fingerprint = labels_chain(0, group);
        group->count = 0;
        scan_choose_dialect(scanner);
    } else if (codepage != volume->label_codepage) {
        scanner_fail(scanner, ERROR_USAGE, "it is from another set: its character set differs");
    }
    scanner->files_on_reel = 0;
    scanner->adrift = FALSE;
    scanner_note_whole(scanner);
    return TRUE;
}

/* At a mark where a header could be. Returns whether to go on with data that follows the marks. */
static gboolean pass_logical_end(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    guint64 marks = 0;
    /* Past its end a reel may be blank for a long way, so a drive looks only if it matters. */
    gboolean may_write =
        volume->options.medium.access != MEDIUM_READ && !scanner->medium->write_obstacle;
    if (scanner->medium->is_drive && !may_write && !volume->options.view.salvage &&
        !scanner->adrift && scanner->files_on_reel)
        return FALSE;
    for (; scanner->item.kind == ITEM_MARK; marks++)
        scanner_advance(scanner);
    if (!item_is_data(&scanner->item))
        return FALSE;
    /* Some systems put a mark between VOL1 and the first HDR1. */
    gboolean after_vol1 = marks == 1 && !scanner->files_on_reel && scan_is_at(scanner, "HDR1");
    if (scanner->adrift || after_vol1)
        return TRUE;
    scanner_problem(scanner, FALSE, "there is data beyond the logical end%s",
                    volume->options.view.salvage ? "" : ", which the salvage option shows");
    scanner->beyond_end = TRUE;
    scanner->adrift = volume->options.view.salvage;
    return scanner->adrift;
}

/* We always end with two marks, so after a file of ours a missing one is an interrupted commit. */
static void note_missing_mark(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    Tail *tail = &volume->tail;
    const Entry *last =
        tail->whole_entries ? volume->entries->pdata[tail->whole_entries - 1] : NULL;
    if (scanner->item.kind == ITEM_END && scanner->at == tail->append_at &&
        tail->state == TAIL_CLOSED && (!scanner->files_on_reel || (last && last->commit_id))) {
        tail->state = TAIL_UNCLOSED;
        tail->marks_at = scanner->at;
        tail->missing_marks = last ? 1 : 2;
    }
}

void scan_labeled_files(Scanner *scanner)
{
    gboolean told = FALSE;
    scanner->beyond_end = FALSE;
    while (!item_is_last(&scanner->item)) {
        if (scanner->item.kind == ITEM_MARK) {
            if (!pass_logical_end(scanner))
                break;
        } else if (scan_is_at(scanner, "HDR1")) {
            scan_section(scanner);
        } else {
            if (!told && !scanner->item.fault)
                scanner_problem(scanner, FALSE, "file %u is data that no label describes",
                                scanner->next_position);
            told = scanner->adrift = TRUE;
            scan_abandon_continued(scanner);
            scanner_take_numbered_file(scanner);
        }
    }
    if (item_is_last(&scanner->item)) {
        scanner_note_end(scanner);
        note_missing_mark(scanner);
    }
    if (scanner->beyond_end)
        scanner->volume->tail.state = TAIL_OTHER;
    if (scanner->reel > 0 && !scanner->files_on_reel && scanner->continued)
        scanner_fail(scanner, ERROR_USAGE, "it is empty, but %s should go on in it",
                     scanner->previous.identifier);
}
