#include "scan/section_data.h"

#include <sys/stat.h>

#include "scan/label_group.h"
#include "scan/resync.h"

enum {
    CACHE_COST_OF_A_BLOCK = 16,
    /* A smaller file in an image takes no time to read, and so to check, during the scan. */
    WORTH_SPACING_IN_AN_IMAGE = 64 * 1024 * 1024,
};

static gboolean is_spaceable(const Scanner *scanner, const ViewOptions *view)
{
    const Description *file = &scanner->labeled.description;
    return view_size_is_given(file, view) &&
           (medium_is_slow(scanner->medium) ||
            (file->info.size >= WORTH_SPACING_IN_AN_IMAGE && scanner->volume->reels->len == 1));
}

/*
 * About how much of a drive's cache the file would take. Only its size is known. On tape, record
 * counts and block filling make ordinary text about an eighth longer than that.
 */
static guint64 cache_cost(const Description *file)
{
    guint64 size = file->info.size;
    guint64 bytes =
        size + (file->original == ORIGINAL_LINES ? size / 8 : 0) + file->block_length / 2;
    return bytes + bytes / MAX(file->block_length, 1) * CACHE_COST_OF_A_BLOCK;
}

/* Spacing wears a tape as much as reading does, so a drive reads whatever fits its cache. */
static gboolean may_space_over(const Scanner *scanner, const SectionScan *scan)
{
    const Description *file = &scanner->labeled.description;
    const VolumeOptions *options = &scanner->volume->options;
    return !scanner->reads_everything && !options->reads_all && !options->unpack &&
           !scan->header_fault && S_ISREG(file->info.mode) && file->info.size &&
           file->section <= 1 && is_spaceable(scanner, &options->view) &&
           cache_cost(file) > medium_cache_state(scanner->medium).room &&
           !(scanner->receiver && scanner->receiver->wants(scanner->receiver, scan->entry));
}

static void start_check(Scanner *scanner, const SectionScan *scan, Noise noise)
{
    const Description *file = &scanner->labeled.description;
    ViewPlan plan;
    GError *error = NULL;
    if (!view_plan(file, &scanner->volume->options.view, scanner->item.data, scanner->item.length,
                   &plan, &error)) {
        scanner_take_error(scanner, error);
        plan = (ViewPlan){.shown.limit = SIZE_UNLIMITED};
    }
    plan.shown.decoding.noise = plan.fallback.decoding.noise = plan.original.decoding.noise =
        noise & 3U;
    scanner_start_data(scanner, scan->entry, &plan);
    if (!scanner->labeled.files_on_reel && file->section > 1 && file->section != NUMBER_UNKNOWN)
        check_fault(scanner->check,
                    "before block 1: this is section %u, and the start is on an earlier volume of "
                    "set %s; give the volumes as FIRST:SECOND",
                    file->section, file->set_id);
    if (scan->header_fault)
        check_fault(scanner->check, "before block 1, in the header labels: %s", scan->header_fault);
}

/* Keeps count of what may have to be left out, once the trailer has been seen. */
static void note_oddities(const Scanner *scanner, SectionScan *scan, Position *short_block)
{
    const Description *file = &scanner->labeled.description;
    const Item *item = &scanner->item;
    scan->short_blocks += item_is_short(item) ? 1 : 0;
    scan->flagged_short_blocks += item_is_short(item) && item->fault;
    gboolean is_full = item->length == file->block_length;
    if (scan->first_odd_block || !file->block_length)
        return;
    /* After an F block that was read short comes a false length, seldom the full one. */
    if (!is_full && *short_block)
        scan->first_odd_block = *short_block;
    else if (item->length > file->block_length)
        scan->first_odd_block = scanner->at;
    *short_block = !is_full && file->layout == 'F' ? scanner->at : 0;
}

/* A program whose buffer is too small cuts every block, and the count of them stays right. */
static void note_cut_block(Scanner *scanner)
{
    guint32 full = scanner->labeled.description.first_block_length;
    DataCheck *check = scanner->check;
    if (check->blocks == 1 && check->last_block_length < full)
        check_fault(check, "after block 1: it has only %zu of the %u bytes that the labels give",
                    check->last_block_length, full);
}

/* Reads up to the mark, but no further than `end`. */
static void read_data(Scanner *scanner, SectionScan *scan, Position end)
{
    const Description *file = &scanner->labeled.description;
    /* The fingerprint must be the same in every view, so it takes only data that is always read. */
    gboolean sampled = !file->commit_id && !is_spaceable(scanner, &(ViewOptions){0});
    Position short_block = 0;
    for (gboolean after_loss = FALSE; item_is_data(&scanner->item) && scanner->at < end;
         scanner_advance(scanner)) {
        if (after_loss && (scan_is_at(scanner, "EOF") || scan_is_at(scanner, "HDR1")))
            return;
        after_loss = scanner->item.kind == ITEM_LOST;
        note_oddities(scanner, scan, &short_block);
        note_cut_block(scanner);
        scanner_take_item(scanner);
        if (sampled)
            scanner_sample(scanner, scanner->item.data, scanner->item.length);
    }
    if (file->layout == 'F' && file->block_length)
        scan->full_blocks_end = short_block ? short_block : scanner->at;
}

/* Starts the file's check afresh, and takes the data up to `end`. */
static void read_again(Scanner *scanner, SectionScan *scan, Noise noise, Position end)
{
    scanner->fingerprint = scan->fingerprint;
    scanner->sampled = 0;
    scanner_go_to(scanner, scan->data);
    start_check(scanner, scan, noise);
    read_data(scanner, scan, end);
}

static void take_data(Scanner *scanner, SectionScan *scan)
{
    gboolean at_mark = scanner->item.kind == ITEM_MARK;
    scan->section->data = at_mark ? scanner->medium->position : scanner->at;
    scan->data = (ScanPlace){scan->section->data, scanner->used};
    scan->fingerprint = scanner->fingerprint;
    scan->spaced = at_mark && may_space_over(scanner, scan);
    if (at_mark && !scan->spaced)
        scanner_advance(scanner);
    if (!scanner->labeled.continued)
        start_check(scanner, scan, NOISE_NONE);
    else if (scan->header_fault)
        check_fault(scanner->check, "in a later section's header labels: %s", scan->header_fault);
    if (scan->spaced) {
        scan->spaced_blocks = medium_skip_file(scanner->medium, &scanner->item);
        scanner->item_cost = 0;
    } else {
        read_data(scanner, scan, G_MAXUINT64);
    }
}

/* Whether spacing over the data has come to this very file's EOF1, where the count allows it. */
static gboolean has_spaced_well(const Scanner *scanner, const SectionScan *scan)
{
    const Label *hdr1 = scanner->labeled.labels.header.labels;
    Label eof1;
    if (!label_from_item(&scanner->item, scanner->catalog->label_codepage, &eof1) ||
        !label_is(&eof1, "EOF1"))
        return FALSE;
    return !medium_has_bytes(scanner->medium) ||
           (memcmp(eof1.text + 4, hdr1->text + 4, HDR1_GENERATION.column - 5) == 0 &&
            standard_block_count(&eof1) == scan->spaced_blocks % BLOCK_COUNT_MODULUS);
}

static void pass_mark(Scanner *scanner)
{
    if (scanner->item.kind != ITEM_MARK)
        return;
    scanner_advance(scanner);
    scan_skip_noise(scanner, scan_is_at_trailer);
}

static gboolean count_is_wrong(const Scanner *scanner)
{
    Label eof1;
    label_from_item(&scanner->item, scanner->catalog->label_codepage, &eof1);
    guint32 count = standard_block_count(&eof1);
    return count && !check_agrees_with_count(scanner->check, count);
}

/* After a wrong length in the image, keeps what came before it, and finds the trailer. */
static void mend_framing(Scanner *scanner, SectionScan *scan)
{
    if (scan_is_at_trailer(scanner) && (!scan->first_odd_block || !count_is_wrong(scanner)))
        return;
    Position label = resync_find_trailer(scanner, scanner->labeled.last_header);
    /* Old systems wrote no trailers, and then nothing is broken. */
    if (!label || (!scanner->labeled.description.format && scanner->item.kind == ITEM_BLOCK &&
                   label >= scanner->at))
        return;
    if (!scanner->labeled.continued && !scanner->volume->options.view.salvage) {
        /* With no odd block to blame, only the records' counts can show where it went wrong. */
        gboolean has_counts = strchr("DSV", scanner->labeled.description.layout) != NULL;
        read_again(scanner, scan, NOISE_NONE,
                   scan->first_odd_block   ? scan->first_odd_block
                   : scan->full_blocks_end ? scan->full_blocks_end
                   : has_counts            ? label
                                           : scan->data.at);
    }
    check_fault(scanner->check, "block %" G_GUINT64_FORMAT ": the image's framing is broken",
                scanner->check->blocks + 1);
    scanner_go_to(scanner, (ScanPlace){label, label});
}

void scan_take_data(Scanner *scanner, SectionScan *scan)
{
    take_data(scanner, scan);
    pass_mark(scanner);
    if (scan->spaced && !has_spaced_well(scanner, scan)) {
        scan->spaced = FALSE;
        scanner_go_to(scanner, scan->data);
        read_data(scanner, scan, G_MAXUINT64);
        pass_mark(scanner);
    }
    if (!scan->spaced && scanner->medium->format->unchecked_lengths)
        mend_framing(scanner, scan);
}

static void read_again_and_return(Scanner *scanner, SectionScan *scan, Noise noise)
{
    ScanPlace place = scanner_place(scanner);
    read_again(scanner, scan, noise, G_MAXUINT64);
    scanner_go_to(scanner, place);
}

void scan_read_spaced(Scanner *scanner, SectionScan *scan)
{
    read_again_and_return(scanner, scan, NOISE_NONE);
    scan->spaced = FALSE;
}

void scan_drop_noise(Scanner *scanner, SectionScan *scan)
{
    guint32 count = scan->section->block_count;
    guint64 surplus = (scanner->check->blocks + BLOCK_COUNT_MODULUS - count) % BLOCK_COUNT_MODULUS;
    if (count == NUMBER_UNKNOWN || !surplus || scanner->labeled.continued ||
        (surplus != scan->flagged_short_blocks && surplus != scan->short_blocks))
        return;
    read_again_and_return(scanner, scan,
                          surplus == scan->flagged_short_blocks ? NOISE_FLAGGED : NOISE_ALL);
    scanner_problem(
        scanner, FALSE, "file %u (%s) has %s that its trailer does not count, left out as noise",
        scan->entry->number, scan->entry->path, surplus == 1 ? "a short block" : "short blocks");
}
