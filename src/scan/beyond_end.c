#include "scan/beyond_end.h"

#include "scan/label_group.h"

enum {
    /* Enough for the rest of one file and all of the next; a drive should not go much further. */
    MOST_TAPE_FILES = 6,
    MOST_BYTES = 256 * 1024 * 1024,
};

gboolean scan_is_at_next_file(const Scanner *scanner, const char *name)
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
    return scan_is_at_next_file(scanner, "EOF1") &&
           label_from_item(&scanner->item, scanner->catalog->label_codepage, &eof1) &&
           standard_block_count(&eof1) == blocks % BLOCK_COUNT_MODULUS;
}

Beyond scan_look_beyond_end(Scanner *scanner)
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
