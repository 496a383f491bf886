#include "unpack/verdict.h"

/* The sum of the counts in its trailer labels, or G_MAXUINT64 if one is unknown. */
static guint64 count_in_labels(const Entry *file)
{
    guint64 counted = 0;
    for (const Section *section = &file->section; section; section = section->next) {
        if (section->block_count == NUMBER_UNKNOWN)
            return G_MAXUINT64;
        counted += section->block_count;
    }
    return counted;
}

/* Whether the labels count as many blocks as were read. RSTS has the whole sum in the last one. */
static gboolean is_vouched_for(const Entry *file, guint64 blocks)
{
    guint64 counted = count_in_labels(file), read = blocks % BLOCK_COUNT_MODULUS;
    return counted != G_MAXUINT64 &&
           (counted % BLOCK_COUNT_MODULUS == read || entry_last_section(file)->block_count == read);
}

static void condemn_damaged(Collector *collector, const char *cause)
{
    const Archive *archive = collector->archive;
    for (guint32 i = 0; i < archive->member_count; i++) {
        Member *member = collector_member(collector, i);
        if (member->entry.damage)
            member_condemn(collector, member, cause);
    }
}

void verdict_share_damage(const Collector *collector)
{
    const Archive *archive = collector->archive;
    for (guint round = 0; round < 2; round++) {
        for (guint32 i = 0; i < archive->member_count; i++) {
            Member *member = collector_member(collector, i);
            Member *first = member->same_as;
            if (first && member->brings_data && !first->entry.damage)
                first->entry.damage = g_strdup(member->entry.damage);
            else if (first && !member->entry.damage)
                member->entry.damage = g_strdup(first->entry.damage);
        }
    }
}

/*
 * Adds what only the tape's labels can tell. The first line that applies says which members are
 * condemned. Unless the labels count as many blocks as were read, the suspects are condemned too.
 *
 *     The labels say        The parser has                               Condemned
 *     the checksum fails    repaired nothing                             all
 *     nothing, or all well                                               none
 *     the count is wrong    numbered blocks                              none
 *     the count is too low                                               all
 *     the count is wrong    no sign of a loss, or its format hides one   all
 *     the count is wrong    met a bad block, which explains it           none
 *     the count is wrong    found damaged members                        those
 */
void verdict_weigh_labels(Collector *collector, const DataCheck *check, guint64 blocks,
                          guint64 faults)
{
    Entry *file = collector->archive->file;
    LossSign sign = collector->loss_sign;
    gboolean is_vouched = is_vouched_for(file, blocks);
    gboolean has_count = entry_last_section(file)->block_count != NUMBER_UNKNOWN;
    for (guint i = 0; i < collector->suspects->len && !is_vouched; i++)
        member_condemn(collector, collector->suspects->pdata[i],
                       "a block of it seems to be missing from the tape");
    gboolean has_gained = blocks < BLOCK_COUNT_MODULUS && blocks > count_in_labels(file);
    gboolean is_located =
        sign == LOSS_SPOILS_MEMBER && !has_gained && (faults || collector_has_loss(collector));
    if (check->is_condemned && !check->is_miscounted && file->has_checksum && !collector->repairs)
        collector_condemn_all(collector, "the archive fails its checksum, and nothing shows where");
    else if (has_count && !is_vouched && sign != LOSS_IS_NUMBERED && !(is_located && faults))
        (is_located ? condemn_damaged : collector_condemn_all)(
            collector, "the archive has lost or gained a block, and nothing shows where");
    /* BACKUP counts a write that failed and left nothing. A lost group would be two blocks. */
    if (check->is_miscounted && count_in_labels(file) == blocks + 1 && collector->ends_checked &&
        !collector->repairs && !collector_has_loss(collector)) {
        collector_note(collector, NOTE_REMARK,
                       "its trailer label counts one block more than it has, as after a write that "
                       "failed, but none of its own is missing");
        g_clear_pointer(&file->damage, g_free);
    }
    if (file->damage && (!has_count || !collector->repairs) && !collector->is_complete &&
        !collector_has_loss(collector))
        collector_note(collector, NOTE_LOSS, "it is damaged, so members may be missing");
}
