#include "scan/resync.h"

#include "base/byte_order.h"

enum {
    PIECE = 256 * 1024,
    LONGEST_LABEL_BLOCK = 8192,
};

/* Whether the label starts a file of the same set that comes after `file`. */
static gboolean starts_later_file(const Label *label, const Description *file)
{
    char set_id[LABEL_SIZE];
    label_copy(label, HDR1_SET_ID, set_id);
    return label_is(label, "HDR1") && (file->sequence == NUMBER_UNKNOWN ||
                                       (label_decimal(label, HDR1_SEQUENCE, 0) > file->sequence &&
                                        strcmp(set_id, file->set_id) == 0));
}

static gboolean is_sought(const Scanner *scanner, const guint8 *frame, const Description *file,
                          gboolean wants_trailer)
{
    gsize length = read_le16(frame);
    Label label;
    if (length < LABEL_SIZE ||
        length > (scanner->catalog->long_labels ? LONGEST_LABEL_BLOCK : LABEL_SIZE))
        return FALSE;
    label_decode(&label, frame + scanner->medium->format->block_overhead,
                 scanner->catalog->label_codepage);
    gboolean ends_file = wants_trailer && (label_is(&label, "EOF1") || label_is(&label, "EOV1")) &&
                         label_decimal(&label, HDR1_SEQUENCE, 0) == file->sequence;
    return (ends_file || starts_later_file(&label, file)) && standard_has_file_numbers(&label);
}

static Position search(Scanner *scanner, Position from, const Description *file,
                       gboolean wants_trailer)
{
    const MediumFormat *format = scanner->medium->format;
    gsize frame = format->block_overhead + LABEL_SIZE;
    if (!format->unchecked_lengths || scanner->error || from >= scanner->labeled.no_label_after)
        return 0;
    g_autofree guint8 *piece = g_malloc(PIECE + frame);
    gssize count;
    for (Position at = from;
         (count = medium_read_bytes(scanner->medium, piece, PIECE + frame, at)) >= (gssize)frame;
         at += PIECE) {
        /* Frames are padded to even lengths. */
        for (gsize i = 0; i < PIECE && i + frame <= (gsize)count; i += 2) {
            if (is_sought(scanner, piece + i, file, wants_trailer))
                return at + i;
        }
    }
    scanner->labeled.no_label_after = from; /* so that many broken files cost only one search */
    return 0;
}

Position resync_find_trailer(Scanner *scanner, Position from)
{
    return search(scanner, from, &scanner->labeled.description, TRUE);
}

/* Whether reading on from the present item comes to exactly `target`, so that nothing is hidden. */
static gboolean leads_to(Scanner *scanner, Position target)
{
    ScanPlace place = scanner_place(scanner);
    while (scanner->at < target && !item_is_last(&scanner->item))
        scanner_advance(scanner);
    gboolean arrives = scanner->at == target;
    scanner_go_to(scanner, place);
    return arrives;
}

gboolean resync_to_header(Scanner *scanner)
{
    LabeledScan *labeled = &scanner->labeled;
    if (labeled->beyond_end || scanner->at < labeled->framed_up_to)
        return FALSE;
    Position header = search(scanner, labeled->last_header, &labeled->previous, FALSE);
    if (!header || leads_to(scanner, header)) {
        labeled->framed_up_to = header;
        return FALSE;
    }
    scanner_problem(scanner, TRUE, "before file %u: the image's framing is broken",
                    scanner->next_number);
    scanner_go_to(scanner, (ScanPlace){header, header});
    return TRUE;
}
