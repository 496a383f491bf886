#include "scan/set.h"

#include "base/report.h"
#include "tape/medium_open.h"

enum {
    MOST_ITEMS_BEFORE_HDR1 = 100
};

void scan_abandon_continued(Scanner *scanner)
{
    Entry *entry = g_steal_pointer(&scanner->labeled.continued);
    if (!entry)
        return;
    const Volume *volume = scanner->volume;
    const char *advice = !volume->last_reel->is_drive ? "; give the volumes as FIRST:SECOND"
                         : volume->options.next_volume
                             ? ""
                             : "; ltffs extract -o next_volume reads a whole set in one drive";
    check_fault(scanner->check,
                "after block %u: the rest, from section %u, is on the next volume of the set%s",
                entry_last_section(entry)->block_count, scanner->labeled.previous.section + 1,
                advice);
    scanner_finish_data(scanner);
    check_deliver(scanner->check, entry);
}

/* Why a reel that starts with the file `now` cannot come next, or NULL. */
static char *why_not_next(const LabeledScan *labeled, const Description *now)
{
    const Description *before = &labeled->previous;
    if (!before->path->len && before->sequence == NUMBER_UNKNOWN)
        return NULL;
    guint32 sequence = (before->sequence + (labeled->continued ? 0 : 1)) % SEQUENCE_MODULUS;
    gboolean follows = labeled->continued
                           ? now->sequence == sequence && now->section == before->section + 1
                       : labeled->previous_was_torn ? now->sequence >= before->sequence
                                                    : now->sequence == sequence;
    if (strcmp(now->set_id, before->set_id) != 0)
        return g_strdup_printf("it is from another set: its set id is '%s', not '%s'", now->set_id,
                               before->set_id);
    if (!follows)
        return g_strdup_printf(
            "the volumes are out of order, or one is missing: it starts with section %u of "
            "file %u, but the one before ends with section %u of file %u",
            now->section, now->sequence, before->section, before->sequence);
    if (labeled->continued && strcmp(now->identifier, before->identifier) != 0)
        return g_strdup_printf("it is from another set: it goes on with '%s', not '%s'",
                               now->identifier, before->identifier);
    return NULL;
}

void scan_check_order(Scanner *scanner)
{
    g_autofree char *why = why_not_next(&scanner->labeled, &scanner->labeled.description);
    if (why)
        scanner_fail(scanner, ERROR_USAGE, "%s", why);
}

/* Reads a tape's first labels, so that the scan itself never starts on a wrong one. */
static gboolean is_next_reel(const Scanner *scanner, Medium *medium)
{
    g_autofree FileLabels *labels = g_new0(FileLabels, 1);
    g_auto(Description) first = {0};
    char id[7] = "";
    Item item = {.kind = ITEM_BLOCK};
    for (int i = 0; i < MOST_ITEMS_BEFORE_HDR1 && !item_is_last(&item) && !labels->header.count;
         i++) {
        medium_read(medium, &item);
        const Codepage *codepage;
        Label label;
        if (label_from_any_item(&item, &codepage, &label) && label_is(&label, "VOL1"))
            label_copy(&label, VOL1_ID, id);
        if (label_from_item(&item, scanner->catalog->label_codepage, labels->header.labels) &&
            label_is(labels->header.labels, "HDR1"))
            labels->header.count = 1;
    }
    if (labels->header.count)
        dialect_describe(scanner->catalog->labels.labels, scanner->catalog->label_codepage != NULL,
                         labels, &first);
    g_autofree char *why = labels->header.count
                               ? why_not_next(&scanner->labeled, &first)
                               : g_strdup("it does not start with a file of this set");
    if (why && *id)
        report("volume %s is the wrong tape, and will be unloaded: %s", id, why);
    else if (why)
        report("this tape has no volume label, and will be unloaded: %s", why);
    return !why;
}

static Medium *wait_for_next_reel(Scanner *scanner, const char *path, GError **error)
{
    const Description *last = &scanner->labeled.previous;
    MediumOptions options = scanner->volume->options.medium;
    options.progress = scanner->volume->options.progress;
    options.waits_for_tape = TRUE;
    while (TRUE) {
        report("load the next tape of set %s into %s: the one that starts with section %u of file "
               "%u (%s)",
               last->set_id, path, last->section + 1, last->sequence, last->identifier);
        Medium *medium = medium_open(path, &options, error);
        if (!medium || !medium_claim(medium, error))
            return NULL;
        gboolean is_next = is_next_reel(scanner, medium);
        medium_release(medium);
        if (is_next)
            return medium;
        if (!medium_close(medium, TRUE, error))
            return NULL;
    }
}

void scan_load_next_reel(Scanner *scanner)
{
    Volume *volume = scanner->volume;
    Medium *old = volume->last_reel, *next = NULL;
    GError *error = NULL;
    if (volume->reels->len == VOLUME_MAX_REELS) {
        scanner_fail(scanner, ERROR_LIMIT, "a set may have at most %u volumes", VOLUME_MAX_REELS);
        return;
    }
    volume->reels->pdata[volume->reels->len - 1] = volume->last_reel = medium_unloaded(old->path);
    scanner->medium = volume->last_reel;
    if (medium_close(old, TRUE, &error))
        next = wait_for_next_reel(scanner, volume->last_reel->path, &error);
    if (next)
        g_ptr_array_add(volume->reels, volume->last_reel = next);
    else
        scanner_take_error(scanner, error);
}

void scan_end_of_set(Scanner *scanner)
{
    if (!scanner->labeled.continued)
        return;
    scan_abandon_continued(scanner);
    scanner_problem(scanner, FALSE, "it ends in EOV labels: the set goes on in another volume");
    scanner->catalog->tail.state = TAIL_OTHER;
}
