#include "scan/label_group.h"

#include "read/label_hash.h"

enum {
    MOST_NOISE_IN_A_ROW = 64
};

gboolean scan_is_at(const Scanner *scanner, const char *name)
{
    Label label;
    return label_from_item(&scanner->item, scanner->catalog->label_codepage, &label) &&
           label_is(&label, name);
}

/* The first label of a header or trailer is known by its numbers too. */
static gboolean is_nearly_at(const Scanner *scanner, const char *name)
{
    Label label;
    return label_from_item(&scanner->item, scanner->catalog->label_codepage, &label) &&
           (label_is(&label, name) ||
            (label_is_nearly(&label, name) && standard_has_file_numbers(&label)));
}

gboolean scan_is_at_header(const Scanner *scanner)
{
    return is_nearly_at(scanner, "HDR1");
}

gboolean scan_is_at_trailer(const Scanner *scanner)
{
    return is_nearly_at(scanner, "EOF1") || scan_is_at(scanner, "EOV1");
}

void scan_skip_noise(Scanner *scanner, gboolean (*follows)(const Scanner *scanner))
{
    ScanPlace start = scanner_place(scanner);
    guint count = 0;
    for (; item_is_short(&scanner->item) && count < MOST_NOISE_IN_A_ROW; count++)
        scanner_advance(scanner);
    if (count && follows(scanner))
        scanner_problem(scanner, FALSE, "a noise block among the labels near file %u is left out",
                        scanner->next_number);
    else if (count)
        scanner_go_to(scanner, start);
}

static gboolean is_at_label_or_mark(const Scanner *scanner)
{
    return scanner->item.kind == ITEM_MARK || scan_is_at(scanner, "");
}

const char *scan_take_labels(Scanner *scanner, LabelGroup *group, guint64 *hash)
{
    const Item *item = &scanner->item;
    const char *fault = NULL;
    Label label;
    for (group->count = 0; item_is_data(item); scanner_advance(scanner)) {
        if (item->length) /* an unreadable block of unknown length may have been a label */
            scan_skip_noise(scanner, is_at_label_or_mark);
        if (!item_is_data(item))
            break;
        gboolean is_label = label_from_item(item, scanner->catalog->label_codepage, &label);
        if (!item->fault && (!is_label || (group->count && label_is(&label, "HDR1"))))
            return fault ? fault : "the tape mark after them is missing";
        fault = fault ? fault : item->fault;
        if (!is_label)
            continue;
        if (!label_add_block(group, item->data, keeper_count_labels(scanner->catalog->keeper, item),
                             scanner->catalog->label_codepage)) {
            scanner_fail(scanner, ERROR_LIMIT, "file %u has more than the limit of %d labels",
                         scanner->next_number, LABEL_GROUP_LIMIT);
            break;
        }
        if (hash)
            *hash = label_hash_add(*hash, item->data, item->length);
    }
    return fault;
}
