#include "scan/section.h"

#include <sys/stat.h>

#include "base/report.h"
#include "read/labels.h"
#include "scan/set.h"

enum {
    CACHE_COST_OF_A_BLOCK = 16,
    /* A smaller file in an image takes no time to read, and so to check, during the scan. */
    WORTH_SPACING_IN_AN_IMAGE = 64 * 1024 * 1024,
};

/* What the scan learns about one section on its way through. */
typedef struct {
    Entry *entry;
    Section *section;
    gboolean spaced;       /* over the data, without reading it */
    guint64 spaced_blocks; /* as an image counted them */
    const char *header_fault;
    const char *trailer_fault;
    gboolean incomplete; /* our own labels in the trailer are */
    gboolean closed;     /* the trailer's mark was there */
} Visit;

gboolean scan_is_at(const Scanner *scanner, const char *name)
{
    Label label;
    return labels_from_item(&scanner->item, scanner->volume->label_codepage, &label) &&
           label_is(&label, name);
}

void scan_choose_dialect(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    const LabelGroup *header = &scanner->labels.header;
    VolumeTraits traits = {&volume->labels.labels[0], header, volume->label_codepage != NULL,
                           volume->long_labels};
    volume->dialect =
        dialect_recognize(traits.vol1, header->count ? &header->labels[0] : NULL, traits.ebcdic);
    volume->dialect_obstacle =
        volume->dialect->append_obstacle ? volume->dialect->append_obstacle(&traits) : NULL;
}

/* Takes labels up to a mark. Returns the fault of a block among them, or NULL. */
static const char *take_labels(Scanner *scanner, LabelGroup *group, guint64 *witness)
{
    const Item *item = &scanner->item;
    const char *fault = NULL;
    Label label;
    for (group->count = 0; item_is_data(item); scanner_advance(scanner)) {
        gboolean is_label = labels_from_item(item, scanner->volume->label_codepage, &label);
        if (!item->fault && (!is_label || (group->count && label_is(&label, "HDR1"))))
            return fault ? fault : "the tape mark after them is missing";
        fault = fault ? fault : item->fault;
        if (!is_label)
            continue;
        if (group->count == LABEL_GROUP_LIMIT) {
            scanner_fail(scanner, ERROR_LIMIT, "file %u has more than the limit of %d labels",
                         scanner->next_position, LABEL_GROUP_LIMIT);
            break;
        }
        group->labels[group->count++] = label;
        *witness = witness_add(*witness, item->data, item->length);
    }
    return fault;
}

static void describe(Scanner *scanner)
{
    const Volume *volume = scanner->volume;
    dialect_describe(&volume->labels.labels[0], volume->label_codepage != NULL, &scanner->labels,
                     &scanner->description);
}

static gboolean is_spaceable(const Scanner *scanner, const ViewOptions *view)
{
    const Description *file = &scanner->description;
    return view_size_is_given(file, view) &&
           (scanner->medium->is_drive ||
            (file->info.size >= WORTH_SPACING_IN_AN_IMAGE && scanner->volume->reels->len == 1));
}

static gboolean may_space_over(const Scanner *scanner, const Visit *visit)
{
    const Description *file = &scanner->description;
    const VolumeOptions *options = &scanner->volume->options;
    return !scanner->reads_everything && !visit->header_fault && S_ISREG(file->info.mode) &&
           file->info.size && file->section <= 1 && is_spaceable(scanner, &options->view) &&
           !(options->wants_data &&
             options->wants_data(visit->entry->path, options->wants_data_context));
}

static void start_survey(Scanner *scanner, const Visit *visit)
{
    const Description *file = &scanner->description;
    ViewPlan plan;
    GError *error = NULL;
    if (!view_plan(file, &scanner->volume->options.view, scanner->item.data, scanner->item.length,
                   &plan, &error)) {
        scanner_take_error(scanner, error);
        plan = (ViewPlan){.shown.limit = SIZE_UNLIMITED};
    }
    visit->entry->recipe = plan.shown.recipe;
    survey_start(scanner->survey, visit->entry, &plan);
    if (!scanner->files_on_reel && file->section > 1 && file->section != NUMBER_UNKNOWN)
        survey_fault(scanner->survey,
                     "before block 1: this is section %u, and the start is on an earlier volume of "
                     "set %s; give the volumes as FIRST:SECOND",
                     file->section, file->set_id);
    if (visit->header_fault)
        survey_fault(scanner->survey, "before block 1, in the header labels: %s",
                     visit->header_fault);
    if (file->fault)
        survey_fault(scanner->survey, "before block 1: %s", file->fault);
}

static void space_over_data(Scanner *scanner, Visit *visit)
{
    const Description *file = &scanner->description;
    /* About: counts and filling make ordinary text an eighth longer. */
    guint64 size = file->info.size;
    guint64 bytes =
        size + (file->original == ORIGINAL_LINES ? size / 8 : 0) + file->block_length / 2;
    guint64 blocks = bytes / MAX(file->block_length, 1);
    visit->spaced_blocks =
        medium_skip_file(scanner->medium, bytes + blocks * CACHE_COST_OF_A_BLOCK, &scanner->item);
    scanner->item_cost = 0;
}

static void read_data(Scanner *scanner)
{
    const Description *file = &scanner->description;
    /* The fingerprint must be the same in every view, so it takes only data that is always read. */
    gboolean sampled = !file->commit_id && !is_spaceable(scanner, &(ViewOptions){0});
    for (gboolean after_loss = FALSE; item_is_data(&scanner->item); scanner_advance(scanner)) {
        if (after_loss && (scan_is_at(scanner, "EOF") || scan_is_at(scanner, "HDR1")))
            return;
        after_loss = scanner->item.kind == ITEM_LOST;
        survey_item(scanner->survey, scanner->at, &scanner->item);
        if (sampled)
            scanner_sample(scanner, scanner->item.data, scanner->item.length);
    }
}

static void take_data(Scanner *scanner, Visit *visit)
{
    gboolean at_mark = scanner->item.kind == ITEM_MARK;
    visit->section->data = at_mark ? scanner->medium->position : scanner->at;
    visit->spaced = at_mark && may_space_over(scanner, visit);
    if (at_mark && !visit->spaced)
        scanner_advance(scanner);
    if (!scanner->continued)
        start_survey(scanner, visit);
    else if (visit->header_fault)
        survey_fault(scanner->survey, "in a later section's header labels: %s",
                     visit->header_fault);
    if (visit->spaced)
        space_over_data(scanner, visit);
    else
        read_data(scanner);
}

/* Whether spacing over the data has come to this very file's EOF1, where the count allows it. */
static gboolean has_spaced_well(const Scanner *scanner, const Visit *visit)
{
    const Label *hdr1 = scanner->labels.header.labels;
    Label eof1;
    if (!labels_from_item(&scanner->item, scanner->volume->label_codepage, &eof1) ||
        !label_is(&eof1, "EOF1"))
        return FALSE;
    return scanner->medium->is_drive ||
           (memcmp(eof1.text + 4, hdr1->text + 4, HDR1_GENERATION.column - 5) == 0 &&
            standard_block_count(&eof1) == visit->spaced_blocks % BLOCK_COUNT_MODULUS);
}

static void read_after_all(Scanner *scanner, Visit *visit)
{
    visit->spaced = FALSE;
    scanner->medium->position = visit->section->data;
    scanner_advance(scanner);
    read_data(scanner);
    if (scanner->item.kind == ITEM_MARK)
        scanner_advance(scanner);
}

static gboolean is_at_trailer(const Scanner *scanner)
{
    return scan_is_at(scanner, "EOF1") || scan_is_at(scanner, "EOV1");
}

static void note_missing_trailer(Scanner *scanner, Visit *visit)
{
    /* Systems from before HDR2 may put several tape files after one header, and no trailer. */
    visit->closed = scanner->item.kind == ITEM_BLOCK && !scanner->description.format &&
                    !scan_is_at(scanner, "HDR1");
    if (!visit->closed)
        survey_fault(scanner->survey,
                     "after block %" G_GUINT64_FORMAT ": %s where the %s should be, so the file "
                     "may be incomplete",
                     survey_block_count(scanner->survey), scanner_item_fault(scanner),
                     item_is_last(&scanner->item) ? "rest" : "trailer labels");
    scanner->adrift = TRUE;
}

static void take_trailer(Scanner *scanner, Visit *visit)
{
    Entry *entry = visit->entry;
    if (scanner->item.kind == ITEM_MARK)
        scanner_advance(scanner);
    if (visit->spaced && !has_spaced_well(scanner, visit))
        read_after_all(scanner, visit);
    visit->section->trailer = scanner->at;
    entry->witness = 0;
    if (is_at_trailer(scanner)) {
        visit->trailer_fault = take_labels(scanner, &scanner->labels.trailer, &entry->witness);
        entry->witness_blocks = (guint16)scanner->labels.trailer.count;
        describe(scanner);
    } else {
        note_missing_trailer(scanner, visit);
        if (!item_is_data(&scanner->item) || !scanner->item.fault)
            return;
        /* What is left of the trailer is no file of its own. */
        take_labels(scanner, &scanner->labels.trailer, &entry->witness);
        scanner->labels.trailer.count = 0;
    }
    visit->closed = scanner->item.kind == ITEM_MARK;
}

static void check_trailer(Scanner *scanner, Visit *visit)
{
    const Description *file = &scanner->description;
    const LabelGroup *trailer = &scanner->labels.trailer;
    if (!trailer->count)
        return;
    /* Some systems leave the count at zero. ltf and we never do. */
    gboolean counted = file->block_count != 0 || file->original;
    visit->section->block_count = counted ? file->block_count : NUMBER_UNKNOWN;
    if (visit->spaced) {
        scanner->used += (guint64)file->block_count * file->block_length;
    } else {
        survey_end_section(scanner->survey, visit->section->block_count);
    }
    if (file->commit_id && (file->fault || !file->has_checksum) &&
        label_is(trailer->labels, "EOF")) {
        survey_fault(scanner->survey, "after the last block: %s",
                     file->fault ? file->fault : "the trailer labels are incomplete");
        visit->incomplete = TRUE;
    } else if (visit->trailer_fault || !visit->closed) {
        scanner_problem(scanner, TRUE, "file %u (%s), in the trailer labels: %s",
                        visit->entry->position, visit->entry->path,
                        visit->trailer_fault ? visit->trailer_fault : scanner_item_fault(scanner));
    }
    scanner->adrift |= visit->trailer_fault != NULL;
}

static void link_by_sequence(Scanner *scanner, Entry *entry)
{
    const Description *file = &scanner->description;
    if (file->commit_id || (!file->hard_linked && !file->link_sequence))
        return;
    if (file->link_sequence)
        entry->link_position = GPOINTER_TO_UINT(
            g_hash_table_lookup(scanner->first_names, GUINT_TO_POINTER(file->link_sequence)));
    else
        g_hash_table_insert(scanner->first_names, GUINT_TO_POINTER(file->sequence),
                            GUINT_TO_POINTER(entry->position));
}

/* Only as a regular file can a broken link fail, or a special file give up its data. */
static gboolean needs_to_be_regular(const Entry *entry)
{
    guint32 mode = entry->info.mode;
    if (S_ISLNK(mode))
        return !entry->target;
    return !S_ISREG(mode) && !S_ISDIR(mode) && entry->has_data && entry->info.size;
}

static void finish_entry(Scanner *scanner, const Visit *visit)
{
    const Description *file = &scanner->description;
    Entry *entry = visit->entry;
    if (visit->spaced && !visit->incomplete) {
        entry->has_data = TRUE;
        entry->surveyed = FALSE;
        return;
    }
    entry->info.size = survey_finish(scanner->survey);
    if (needs_to_be_regular(entry))
        entry->info.mode = S_IFREG | 0644;
    if (!entry->damage && !file->commit_id && file->has_size && file->original >= ORIGINAL_LINES &&
        scanner->volume->options.view.view == VIEW_AUTO && entry->info.size != file->info.size) {
        g_autofree char *text = g_strdup_printf("its records hold %" G_GUINT64_FORMAT
                                                " bytes, and HDR2 says %" G_GUINT64_FORMAT
                                                "; ltf drops a last line that has no newline",
                                                entry->info.size, file->info.size);
        g_autofree char *message = volume_damage_message(scanner->volume, entry, text);
        report("%s", message);
    }
}

static gboolean is_ibm_dummy(const Scanner *scanner)
{
    const LabelGroup *header = &scanner->labels.header;
    return !scanner->files_on_reel && header->count == 1 &&
           label_has(header->labels, HDR1_IDENTIFIER, "00000000000000000") &&
           scanner->description.sequence == 0;
}

static gboolean is_ansi_dummy(const Scanner *scanner, const Visit *visit)
{
    const Entry *entry = visit->entry;
    return !scanner->files_on_reel && scanner->description.sequence == 0 && visit->closed &&
           !entry->has_data && !entry->damage && !entry->commit_id && !scanner->continued;
}

/* The first real file replaces the dummy, so the append point stays before it. */
static void pass_dummy(Scanner *scanner)
{
    scanner->volume->tail.rest = labels_witness(&scanner->labels, scanner->volume->label_codepage);
    scanner->files_on_reel++;
    if (scanner->item.kind == ITEM_MARK)
        scanner_advance(scanner);
}

static void open_section(Scanner *scanner, Visit *visit, Position start)
{
    if (scanner->files_on_reel)
        scan_abandon_continued(scanner);
    if (scanner->continued) {
        visit->entry = scanner->continued;
        visit->section = g_new(Section, 1);
        *visit->section = (Section){.block_count = NUMBER_UNKNOWN, .reel = scanner->reel};
        ((Section *)entry_last_section(visit->entry))->next = visit->section;
    } else {
        visit->entry = scanner_add_entry(scanner);
        visit->entry->has_labels = TRUE;
        visit->section = &visit->entry->section;
        entry_describe(visit->entry, &scanner->description, scanner->volume->options.keep_case);
    }
    visit->section->start = start;
}

static void close_section(Scanner *scanner, const Visit *visit)
{
    Volume *volume = scanner->volume;
    Entry *entry = visit->entry;
    Description *file = &scanner->description;
    GError *error = NULL;
    scanner->fingerprint = labels_chain(labels_chain(scanner->fingerprint, &scanner->labels.header),
                                        &scanner->labels.trailer);
    entry->fingerprint = scanner->fingerprint;
    entry->torn = !visit->closed || (visit->incomplete && !file->fault);
    if (!labels_keep(volume, entry, &scanner->labels, &error))
        scanner_take_error(scanner, error);
    if (!entry->torn)
        g_strlcpy(volume->set_id, file->set_id, sizeof volume->set_id);
    scanner->files_on_reel++;
    scanner->previous_was_torn = entry->torn != 0;
    if (entry->torn && !entry->damage && scanner->item.kind != ITEM_FAILED &&
        item_is_last(&scanner->item)) {
        volume->tail.state = TAIL_UNCLOSED;
        volume->tail.marks_at = scanner->at;
        volume->tail.missing_marks = 2;
    }
    if (visit->closed && scanner->item.kind == ITEM_MARK)
        scanner_advance(scanner);
    if (!entry->torn)
        scanner_note_whole(scanner);
    Description swapped = scanner->previous;
    scanner->previous = *file;
    *file = swapped;
}

void scan_section(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    Position start = scanner->at;
    guint64 unused = 0;
    Visit visit = {0};
    scanner->labels.trailer.count = 0;
    visit.header_fault = take_labels(scanner, &scanner->labels.header, &unused);
    describe(scanner);
    if (!scanner->files_on_reel && !scanner->reel && !scanner->reads_everything)
        scan_choose_dialect(scanner);
    if (is_ibm_dummy(scanner)) {
        pass_dummy(scanner);
        return;
    }
    if (!scanner->files_on_reel && scanner->reel && !scanner->reads_everything)
        scan_check_order(scanner);
    if (scanner->error)
        return;

    open_section(scanner, &visit, start);
    take_data(scanner, &visit);
    take_trailer(scanner, &visit);
    check_trailer(scanner, &visit);
    entry_describe(visit.entry, &scanner->description, volume->options.keep_case);
    link_by_sequence(scanner, visit.entry);
    gboolean goes_on =
        scanner->labels.trailer.count && label_is(scanner->labels.trailer.labels, "EOV");
    if (!goes_on)
        finish_entry(scanner, &visit);
    if (!goes_on && is_ansi_dummy(scanner, &visit)) {
        g_ptr_array_set_size(volume->entries, (gint)volume->entries->len - 1);
        scanner->next_position--;
        pass_dummy(scanner);
        return;
    }
    scanner->continued = goes_on ? visit.entry : NULL;
    close_section(scanner, &visit);
}
