#include "scan/section.h"

#include <sys/stat.h>

#include "base/report.h"
#include "read/label_hash.h"
#include "read/label_store.h"
#include "scan/doubts.h"
#include "scan/label_group.h"
#include "scan/section_data.h"
#include "scan/set.h"
#include "scan/volume_labels.h"

static void note_missing_trailer(Scanner *scanner, SectionScan *scan)
{
    /* Systems from before HDR2 may put several tape files after one header, and no trailer. */
    scan->closed = scanner->item.kind == ITEM_BLOCK &&
                   !standard_always_ends_files(&scanner->labeled.description) &&
                   !scan_is_at(scanner, "HDR1");
    if (!scan->closed)
        check_fault(scanner->check,
                    "after block %" G_GUINT64_FORMAT ": %s; the trailer labels are missing, so the "
                    "file may be incomplete",
                    scanner->check->blocks, scanner_item_fault(scanner));
    scanner->labeled.irregular = TRUE;
}

static void take_trailer(Scanner *scanner, SectionScan *scan)
{
    Entry *entry = scan->entry;
    scan->section->trailer = scanner->at;
    entry->trailer_hash = 0;
    if (scan_is_at_trailer(scanner)) {
        scan->trailer_fault =
            scan_take_labels(scanner, &scanner->labeled.labels.trailer, &entry->trailer_hash);
        entry->trailer_blocks = (guint16)scanner->labeled.labels.trailer.count;
        dialect_describe_trailer(&scanner->catalog->labels.labels[0], &scanner->labeled.labels,
                                 &scanner->labeled.description);
        keeper_describe(scanner->catalog->keeper, &scanner->labeled.labels,
                        &scanner->labeled.description);
    } else {
        note_missing_trailer(scanner, scan);
        if (!item_is_data(&scanner->item) || !scanner->item.fault)
            return;
        /* What is left of the trailer is no file of its own. */
        scan_take_labels(scanner, &scanner->labeled.labels.trailer, &entry->trailer_hash);
        scanner->labeled.labels.trailer.count = 0;
    }
    scan->closed = scanner->item.kind == ITEM_MARK;
}

/* Only RSTS is known to count so, and with another system a loss could look the same. */
static void mention_running_count(Scanner *scanner, const SectionScan *scan)
{
    guint32 count = scan->section->block_count;
    if (count != NUMBER_UNKNOWN && count != scanner->check->blocks % BLOCK_COUNT_MODULUS &&
        check_agrees_with_count(scanner->check, count) &&
        !g_str_has_prefix(scanner->labeled.description.system, "DECRSTS"))
        scanner_problem(scanner, FALSE,
                        "file %u (%s): its trailer label counts the blocks of the earlier volumes "
                        "too, or else just as many are missing here",
                        scan->entry->number, scan->entry->path);
}

/* A trailer repeats the header, so it shows which of those labels are lost. */
static void note_lost_headers(Scanner *scanner, const SectionScan *scan)
{
    const FileLabels *labels = &scanner->labeled.labels;
    if (scan->header_fault || scanner->labeled.description.has_checksum)
        return;
    for (guint i = 1; i < labels->trailer.count; i++) {
        const Label *label = &labels->trailer.labels[i];
        char number = label->text[3];
        if (!label_is(label, "EO") || label_find(&labels->header, "HDR", number))
            continue;
        if (number == '2')
            check_condemn(scanner->check, "its HDR2 label is lost, which tells how to read it");
        else
            scanner_problem(
                scanner, TRUE,
                "file %u (%s): its HDR%c label is lost, so its name and attributes are in doubt",
                scan->entry->number, scan->entry->path, number);
    }
}

static void check_trailer(Scanner *scanner, SectionScan *scan)
{
    const Description *file = &scanner->labeled.description;
    const LabelGroup *trailer = &scanner->labeled.labels.trailer;
    if (!trailer->count)
        return;
    /* Some systems leave the count at zero. ltf and we never do. */
    gboolean counted = file->block_count != 0 || (file->original && !file->is_plain);
    scan->section->block_count = counted ? file->block_count : NUMBER_UNKNOWN;
    if (scan->spaced && !file->has_checksum && (file->commit_id || file->fault))
        scan_read_spaced(scanner, scan); /* it is damaged, and only its data can tell from where */
    if (scan->spaced) {
        /* The count wraps at a million. */
        scanner->used += MAX((guint64)file->block_count * file->block_length, file->info.size);
    } else {
        scan_drop_noise(scanner, scan);
        mention_running_count(scanner, scan);
        check_end_section(scanner->check, scan->section->block_count);
    }
    note_lost_headers(scanner, scan);
    if (file->commit_id && !file->has_checksum && !label_is(trailer->labels, "EOV")) {
        check_fault(scanner->check, "after the last block: %s",
                    file->fault ? file->fault : "the trailer labels are incomplete");
        scan->incomplete = TRUE;
    } else if (scan->trailer_fault || !scan->closed) {
        scanner_problem(scanner, TRUE, "file %u (%s), in the trailer labels: %s",
                        scan->entry->number, scan->entry->path,
                        scan->trailer_fault ? scan->trailer_fault : scanner_item_fault(scanner));
    }
    scanner->labeled.irregular |= scan->trailer_fault != NULL;
}

static void link_by_sequence(Scanner *scanner, Entry *entry)
{
    const Description *file = &scanner->labeled.description;
    if (file->commit_id || (!file->hard_linked && !file->link_sequence))
        return;
    if (file->link_sequence)
        entry->link_number = GPOINTER_TO_UINT(g_hash_table_lookup(
            scanner->labeled.first_names, GUINT_TO_POINTER(file->link_sequence)));
    else
        g_hash_table_insert(scanner->labeled.first_names, GUINT_TO_POINTER(file->sequence),
                            GUINT_TO_POINTER(entry->number));
}

/* Only as a regular file can a broken link fail, or a special file give up its data. */
static gboolean needs_to_be_regular(const Entry *entry)
{
    guint32 mode = entry->info.mode;
    if (S_ISLNK(mode))
        return !entry->target;
    return !S_ISREG(mode) && !S_ISDIR(mode) && entry->has_data && entry->info.size;
}

static void finish_entry(Scanner *scanner, const SectionScan *scan)
{
    const Description *file = &scanner->labeled.description;
    Entry *entry = scan->entry;
    /* Only a checksum that holds can vouch for bytes that were decoded by faulty labels. */
    if (file->fault && !file->has_checksum)
        check_condemn(scanner->check, file->fault);
    if (scan->spaced) {
        entry->has_data = TRUE;
        entry->checked = FALSE;
        return;
    }
    scanner_finish_data(scanner);
    if (needs_to_be_regular(entry))
        entry->info.mode = S_IFREG | 0644;
    if (!entry->damage && !file->commit_id && file->has_size && file->original >= ORIGINAL_LINES &&
        view_is_automatic(scanner->volume->options.view.view) &&
        entry->info.size != file->info.size) {
        g_autofree char *text = g_strdup_printf("its records hold %" G_GUINT64_FORMAT
                                                " bytes, and HDR2 says %" G_GUINT64_FORMAT
                                                "; ltf drops a last line that has no newline",
                                                entry->info.size, file->info.size);
        g_autofree char *message = volume_damage_message(scanner->volume, entry, text);
        report("%s", message);
    }
}

/* IBM's empty volume, and a keeper's, has a header and no trailer. */
static gboolean is_lone_dummy(const Scanner *scanner)
{
    const LabeledScan *labeled = &scanner->labeled;
    const LabelGroup *header = &labeled->labels.header;
    gboolean is_ibm = header->count == 1 && labeled->description.sequence == 0 &&
                      label_has(header->labels, HDR1_IDENTIFIER, "00000000000000000");
    return !labeled->files_on_reel &&
           (is_ibm || keeper_is_empty_volume(scanner->catalog->keeper, &labeled->description));
}

static gboolean is_ansi_dummy(const Scanner *scanner, const SectionScan *scan)
{
    const Entry *entry = scan->entry;
    return !scanner->labeled.files_on_reel && scanner->labeled.description.sequence == 0 &&
           scan->closed && !entry->has_data && !entry->damage && !entry->commit_id &&
           !scanner->catalog->keeper && !scanner->labeled.continued;
}

/* The first real file replaces the dummy, so the append point stays before it. */
static void pass_dummy(Scanner *scanner)
{
    scanner->catalog->tail.closing_hash =
        label_hash_file(&scanner->labeled.labels, scanner->catalog->label_codepage);
    scanner->labeled.files_on_reel++;
    if (scanner->item.kind == ITEM_MARK)
        scanner_advance(scanner);
}

static void open_section(Scanner *scanner, SectionScan *scan, Position start)
{
    if (scanner->labeled.files_on_reel)
        scan_abandon_continued(scanner);
    if (scanner->labeled.continued) {
        scan->entry = scanner->labeled.continued;
        scan->section = g_new(Section, 1);
        *scan->section = (Section){.block_count = NUMBER_UNKNOWN, .reel = scanner->reel};
        ((Section *)entry_last_section(scan->entry))->next = scan->section;
    } else {
        scan->entry = scanner_add_entry(scanner);
        scan->entry->has_labels = TRUE;
        scan->section = &scan->entry->section;
        entry_describe(scan->entry, &scanner->labeled.description,
                       scanner->volume->options.keep_case);
    }
    scan->section->start = start;
}

static void close_section(Scanner *scanner, const SectionScan *scan)
{
    Volume *volume = scanner->volume;
    Entry *entry = scan->entry;
    Description *file = &scanner->labeled.description;
    GError *error = NULL;
    scanner->fingerprint =
        label_hash_chain(label_hash_chain(scanner->fingerprint, &scanner->labeled.labels.header),
                         &scanner->labeled.labels.trailer);
    entry->fingerprint = scanner->fingerprint;
    entry->torn = !scan->closed || (scan->incomplete && !file->fault);
    scan_note_doubts(scanner, entry);
    scanner->labeled.files_since_label = 0;
    volume->catalog.has_protected_file |= file->is_protected;
    volume->catalog.has_file_without_format |= !file->format;
    if (entry->number == 1)
        volume->catalog.first_block_length = file->block_length;
    if (!label_store_keep(volume, entry, &scanner->labeled.labels, &error))
        scanner_take_error(scanner, error);
    if (!entry->torn)
        g_strlcpy(volume->catalog.set_id, file->set_id, sizeof volume->catalog.set_id);
    scanner->labeled.files_on_reel++;
    scanner->labeled.previous_was_torn = entry->torn != 0;
    if (entry->torn && !entry->damage && scanner->item.kind != ITEM_FAILED &&
        item_is_last(&scanner->item)) {
        volume->catalog.tail.state = TAIL_UNCLOSED;
        volume->catalog.tail.marks_at = scanner->at;
        volume->catalog.tail.missing_marks = 2;
    }
    if (scan->closed && scanner->item.kind == ITEM_MARK)
        scanner_advance(scanner);
    if (!entry->torn)
        scanner_note_whole(scanner);
    Description swapped = scanner->labeled.previous;
    scanner->labeled.previous = *file;
    *file = swapped;
}

void scan_section(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    Position start = scanner->at;
    SectionScan scan = {0};
    scanner->labeled.labels.trailer.count = 0;
    if (!scanner->reads_everything)
        scan_confirm_keeper(scanner);
    scan.header_fault = scan_take_labels(scanner, &scanner->labeled.labels.header, NULL);
    catalog_describe(&volume->catalog, &scanner->labeled.labels, &scanner->labeled.description);
    if (!scanner->labeled.files_on_reel && !scanner->reel && !scanner->reads_everything)
        scan_choose_dialect(scanner);
    if (is_lone_dummy(scanner) && !(scan.header_fault && volume->catalog.keeper)) {
        scanner->labeled.after_empty_volume = TRUE;
        pass_dummy(scanner);
        return;
    }
    if (!scanner->labeled.files_on_reel && scanner->reel && !scanner->reads_everything)
        scan_check_order(scanner);
    if (scanner->error)
        return;

    open_section(scanner, &scan, start);
    scanner->labeled.last_header = start + 2;
    scan_take_data(scanner, &scan);
    take_trailer(scanner, &scan);
    check_trailer(scanner, &scan);
    entry_describe(scan.entry, &scanner->labeled.description, volume->options.keep_case);
    link_by_sequence(scanner, scan.entry);
    gboolean goes_on = scanner->labeled.labels.trailer.count &&
                       label_is(scanner->labeled.labels.trailer.labels, "EOV");
    if (!goes_on)
        finish_entry(scanner, &scan);
    if (!goes_on && is_ansi_dummy(scanner, &scan)) {
        g_ptr_array_set_size(volume->catalog.entries, (gint)volume->catalog.entries->len - 1);
        scanner->next_number--;
        pass_dummy(scanner);
        return;
    }
    if (!goes_on)
        check_deliver(scanner->check, scan.entry);
    scanner->labeled.continued = goes_on ? scan.entry : NULL;
    close_section(scanner, &scan);
}
