#include "scan/volume_labels.h"

#include "read/label_hash.h"

enum {
    RT11_LABEL_BLOCK = 512,
    MOST_BOOT_BLOCKS = 64,
    MOST_BOOT_BYTES = 64 * 1024,
    MOST_LEADING_ITEMS = 16,
};

/* What comes before the first file. It counts only if the reel turns out to be labeled. */
typedef struct {
    LabelGroup *group;
    const Codepage *codepage;
    FirstBlock first;
    Buffer boot;
    guint64 vol1_hash;
    gboolean long_labels;
    gboolean is_damaged;
    gboolean lacks_vol1;
    gboolean has_leading_mark;
    gboolean has_noise;
} Start;

void scan_choose_dialect(Scanner *scanner)
{
    VolumeTraits traits = {&scanner->catalog->labels.labels[0], &scanner->labeled.labels.header,
                           scanner->catalog->label_codepage != NULL, scanner->catalog->long_labels};
    scanner->catalog->dialect = dialect_recognize(&traits);
    scanner->catalog->why_not_appendable =
        scanner->catalog->dialect->why_not_appendable
            ? scanner->catalog->dialect->why_not_appendable(&traits)
            : NULL;
}

static gboolean starts_with_ebcdic(const Item *item)
{
    guint high = 0;
    for (gsize i = 0; i < 4 && item->length >= LABEL_SIZE; i++)
        high += item->data[i] >= 0xc1; /* where EBCDIC has its capitals and digits */
    return high >= 3;
}

/* Whether the present item is a true HDR1, which labels or a mark follow. */
static gboolean starts_header(Scanner *scanner, const Codepage *codepage)
{
    ScanPlace place = scanner_place(scanner);
    Label label;
    if (!label_from_item(&scanner->item, codepage, &label) || !label_is(&label, "HDR1") ||
        !standard_has_file_numbers(&label))
        return FALSE;
    scanner_advance(scanner);
    gboolean goes_on =
        scanner->item.kind == ITEM_MARK ||
        (label_from_item(&scanner->item, codepage, &label) &&
         (label_is_nearly(&label, "HDR2") || label_is(&label, "UHL") || label_is(&label, "VOL1")));
    scanner_go_to(scanner, place);
    return goes_on;
}

/* Zeros in place of a label, as some programs leave for a block that they cannot read. */
static gboolean is_blanked_label(const Item *item)
{
    return item->kind == ITEM_BLOCK &&
           (item->length == LABEL_SIZE || item->length == RT11_LABEL_BLOCK) &&
           bytes_are_zero(item->data, item->length);
}

/* Finds VOL1, or else a first HDR1, and the character set that it is in. */
static gboolean find_first_label(Scanner *scanner, Start *start)
{
    const Item *item = &scanner->item;
    gboolean may_have_lost_vol1 = FALSE;
    GError *error = NULL;
    Label label;
    if (is_blanked_label(item)) {
        may_have_lost_vol1 = TRUE;
        scanner_advance(scanner);
    }
    for (int i = 0; i < MOST_LEADING_ITEMS &&
                    (item->kind == ITEM_MARK || item_is_short(item) || item->kind == ITEM_LOST);
         i++) {
        start->has_leading_mark |= item->kind == ITEM_MARK;
        start->has_noise |= item->kind != ITEM_MARK;
        may_have_lost_vol1 |= item->fault && !item->length;
        scanner_advance(scanner);
    }
    first_block_keep(&start->first, item);
    if (starts_with_ebcdic(item) && !(start->codepage = codepage_get(CODEPAGE_DEFAULT, &error))) {
        scanner_take_error(scanner, error);
        return FALSE;
    }
    if (label_from_item(item, start->codepage, &label) && label_is_nearly(&label, "VOL1")) {
        start->is_damaged = item->fault || !label_is(&label, "VOL1");
        start->long_labels = item->length > LABEL_SIZE;
        start->vol1_hash = label_hash_add(0, item->data, item->length);
        *label_add(start->group, "VOL", '1') = label;
        scanner_advance(scanner);
        return TRUE;
    }
    if (!starts_header(scanner, start->codepage))
        return FALSE;
    start->lacks_vol1 = TRUE;
    start->is_damaged = may_have_lost_vol1;
    /* Version 4 is the reading that changes no name. */
    label_put_char(label_add(start->group, "VOL", '1'), VOL1_VERSION, '4');
    return TRUE;
}

/* Collects what lies between VOL1 and HDR1. Returns FALSE if it is too much to be boot blocks. */
static gboolean take_until_header(Scanner *scanner, Start *start)
{
    const Item *item = &scanner->item;
    LabelGroup *group = start->group;
    Label label;
    guint others = 0, blanks = 0;
    for (; item_is_data(item) && others <= MOST_BOOT_BLOCKS; scanner_advance(scanner)) {
        gboolean is_label = label_from_item(item, start->codepage, &label);
        /* Without its HDR1, the first file's other labels must not pass for boot blocks. */
        if ((is_label && label_is_nearly(&label, "HDR1")) || item->fault)
            return TRUE;
        if (item_is_short(item)) {
            start->has_noise = TRUE;
        } else if (is_label && (label_is(&label, "VOL") || label_is(&label, "UVL")) &&
                   group->count < LABEL_GROUP_LIMIT) {
            group->labels[group->count++] = label;
        } else {
            others++;
            blanks += is_blanked_label(item) ? 1 : 0;
            buffer_append(&start->boot, item->data,
                          MIN(item->length, MOST_BOOT_BYTES - start->boot.length));
        }
    }
    return others == blanks && others <= 1 && label_is(group->labels, "VOL1");
}

static void note_problems(Scanner *scanner, const Start *start)
{
    if (start->is_damaged)
        scanner_problem(scanner, TRUE, "block 1: the volume label is damaged");
    else if (start->lacks_vol1)
        scanner_problem(scanner, FALSE, "it has file labels, but no volume label");
    if (start->has_leading_mark)
        scanner_problem(scanner, FALSE, "a tape mark comes before its first label");
    if (start->has_noise && !start->is_damaged)
        scanner_problem(scanner, FALSE, "a noise block near the volume label is left out");
}

static void describe_volume(Scanner *scanner, const Start *start)
{
    scanner->catalog->labels = *start->group;
    scanner->catalog->label_codepage = start->codepage;
    scanner->catalog->long_labels = start->long_labels;
    buffer_append(&scanner->catalog->boot_blocks, start->boot.data, start->boot.length);
    label_copy(&scanner->catalog->labels.labels[0], VOL1_ID, scanner->catalog->id);
    g_strlcpy(scanner->catalog->set_id, scanner->catalog->id, sizeof scanner->catalog->set_id);
    scanner->fingerprint = scanner->catalog->first_fingerprint = label_hash_chain(0, start->group);
    start->group->count = 0;
    scan_choose_dialect(scanner);
}

static void find_keeper(Scanner *scanner, const Start *start, gboolean labeled)
{
    Catalog *catalog = scanner->catalog;
    const VolumeOptions *options = &scanner->volume->options;
    gboolean is_sound = !scanner->item.fault && !start->is_damaged;
    Label hdr1;
    gboolean has_hdr1 = labeled && label_from_item(&scanner->item, start->codepage, &hdr1);
    const Keeper *keeper = keeper_recognize(&start->first, has_hdr1 ? &hdr1 : NULL);
    if (!keeper && scanner->item.fault)
        keeper = keeper_recognize(&start->first, NULL);
    if (scanner->reel && keeper != catalog->keeper && (keeper || is_sound))
        scanner_fail(scanner, ERROR_USAGE, "it is from another set: %s belongs to %s",
                     keeper ? "it" : "the volume before it",
                     (keeper ? keeper : catalog->keeper)->program);
    if (!keeper || scanner->reel)
        return;
    catalog->keeper = keeper;
    const char *why = keeper_why_unreadable(keeper, &start->first);
    if (why)
        scanner_fail(scanner, ERROR_REFUSED, "it belongs to %s, and %s", keeper->program, why);
    if (keeper->keeping == KEEPS_WRAPPED_FILES && !catalog->members &&
        options->view.view != VIEW_RAW)
        catalog->members = member_store_new(options->medium.cache_directory);
}

void scan_confirm_keeper(Scanner *scanner)
{
    Catalog *catalog = scanner->catalog;
    Label hdr1;
    if (catalog->has_sound_header || scanner->item.fault ||
        !label_from_item(&scanner->item, catalog->label_codepage, &hdr1))
        return;
    catalog->has_sound_header = TRUE;
    if (catalog->keeper && catalog->keeper->keeping != KEEPS_SECTIONS)
        return;
    const Keeper *keeper = keeper_recognize(&scanner->labeled.first_block, &hdr1);
    if (keeper || !catalog->entries->len)
        catalog->keeper = keeper;
}

gboolean scan_volume_labels(Scanner *scanner)
{
    Start start = {.group = &scanner->labeled.labels.header};
    start.group->count = 0;
    gboolean labeled = find_first_label(scanner, &start) && take_until_header(scanner, &start);
    find_keeper(scanner, &start, labeled);
    scanner->labeled.first_block = start.first;
    if (labeled && scanner->reel == 0)
        describe_volume(scanner, &start);
    buffer_clear(&start.boot);
    if (!labeled) {
        if (scanner->at != 0)
            scanner_go_to(scanner, (ScanPlace){0});
        return FALSE;
    }
    if (start.codepage != scanner->catalog->label_codepage)
        scanner_fail(scanner, ERROR_USAGE, "it is from another set: its character set differs");
    note_problems(scanner, &start);
    scanner->catalog->vol1_hash = start.vol1_hash;
    scanner->labeled.files_on_reel = 0;
    scanner->labeled.irregular = FALSE;
    scanner->labeled.no_label_after = G_MAXUINT64;
    scanner_note_whole(scanner);
    return TRUE;
}
