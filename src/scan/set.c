#include "scan/set.h"

#include "label/standard.h"

void scan_abandon_continued(Scanner *scanner)
{
    Entry *entry = g_steal_pointer(&scanner->continued);
    if (!entry)
        return;
    survey_fault(scanner->survey,
                 "after block %u: the rest, from section %u, is on the next volume of the set; "
                 "give the volumes as FIRST:SECOND",
                 entry_last_section(entry)->block_count, scanner->previous.section + 1);
    entry->info.size = survey_finish(scanner->survey);
}

void scan_check_order(Scanner *scanner)
{
    const Description *now = &scanner->description, *before = &scanner->previous;
    if (!before->path->len && before->sequence == NUMBER_UNKNOWN)
        return;
    guint32 sequence = (before->sequence + (scanner->continued ? 0 : 1)) % SEQUENCE_MODULUS;
    gboolean follows = scanner->continued
                           ? now->sequence == sequence && now->section == before->section + 1
                       : scanner->previous_was_torn ? now->sequence >= before->sequence
                                                    : now->sequence == sequence;
    if (strcmp(now->set_id, before->set_id) != 0)
        scanner_fail(scanner, ERROR_USAGE, "it is from another set: its set id is '%s', not '%s'",
                     now->set_id, before->set_id);
    else if (!follows)
        scanner_fail(
            scanner, ERROR_USAGE,
            "the volumes are out of order, or one is missing: it starts with section %u of "
            "file %u, but the one before ends with section %u of file %u",
            now->section, now->sequence, before->section, before->sequence);
    else if (scanner->continued && strcmp(now->identifier, before->identifier) != 0)
        scanner_fail(scanner, ERROR_USAGE, "it is from another set: it goes on with '%s', not '%s'",
                     now->identifier, before->identifier);
}

void scan_end_of_set(Scanner *scanner)
{
    if (!scanner->continued)
        return;
    scan_abandon_continued(scanner);
    scanner_problem(scanner, FALSE, "it ends in EOV labels: the set goes on in another volume");
    scanner->volume->tail.state = TAIL_OTHER;
}
