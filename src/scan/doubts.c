#include "scan/doubts.h"

static gboolean names_are_whole(const FileLabels *labels)
{
    const Label *eof1 = labels->trailer.labels;
    return label_is(labels->header.labels, "HDR1") &&
           (!labels->trailer.count || label_is(eof1, "EOF1") || label_is(eof1, "EOV1"));
}

/* ltf and ltffs count from 1 and never skip. Other systems may start anywhere, or not count. */
static gboolean counts_strictly(const Description *file)
{
    return file->commit_id || *file->file_type;
}

static gboolean follows_in_sequence(const Scanner *scanner)
{
    const Description *now = &scanner->labeled.description, *before = &scanner->labeled.previous;
    if (now->sequence == NUMBER_UNKNOWN || before->sequence == NUMBER_UNKNOWN ||
        now->sequence == (before->sequence + 1) % SEQUENCE_MODULUS ||
        now->sequence ==
            (before->sequence + 1 + scanner->labeled.files_since_label) % SEQUENCE_MODULUS)
        return TRUE;
    if (now->sequence == before->sequence && strcmp(now->identifier, before->identifier) == 0)
        return !now->sequence && !counts_strictly(now);
    return !counts_strictly(now) && (now->sequence <= 1 || now->sequence == before->sequence);
}

static void check_sequence(Scanner *scanner, const Entry *entry)
{
    const Description *file = &scanner->labeled.description;
    if (scanner->labeled.beyond_end || (!scanner->labeled.files_on_reel && scanner->reel))
        return; /* old data has its own numbers, and scan_check_order() sees to a new reel */
    guint32 number = file->commit_id ? file->number : file->sequence;
    if (entry->number == 1 && counts_strictly(file) && number > 1 && number != NUMBER_UNKNOWN &&
        file->section <= 1 && strcmp(file->set_id, scanner->catalog->id) == 0)
        scanner_problem(scanner, TRUE,
                        "file 1 (%s) has the number %u, so files are missing before it",
                        entry->path, number);
    else if (entry->number > 1 && !follows_in_sequence(scanner))
        scanner_problem(scanner, TRUE,
                        "file %u (%s) has the sequence number %u, and the one before has %u, so a "
                        "file is missing, doubled or out of place",
                        entry->number, entry->path, file->sequence,
                        scanner->labeled.previous.sequence);
}

void scan_note_doubts(Scanner *scanner, const Entry *entry)
{
    const Description *file = &scanner->labeled.description;
    const char *doubt =
        names_are_whole(&scanner->labeled.labels) ? file->doubt : "a label's name is spoiled";
    if (!doubt && file->has_checksum)
        doubt = file->fault;
    if (doubt && !entry->torn)
        scanner_problem(scanner, TRUE, "file %u (%s): its name and attributes are in doubt: %s",
                        entry->number, entry->path, doubt);
    if (doubt)
        return;
    check_sequence(scanner, entry);
    if (file->volume_sum && file->volume_sum != scanner->catalog->vol1_hash &&
        !scanner->labeled.beyond_end && !scanner->labeled.volume_label_doubted) {
        scanner->labeled.volume_label_doubted = TRUE;
        scanner_problem(
            scanner, TRUE,
            "file %u (%s) was written under another volume label, so VOL1 has changed or "
            "the file is old data",
            entry->number, entry->path);
    }
}
