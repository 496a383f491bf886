#include "dec/vms_blocks.h"

#include "base/checksum.h"

enum {
    /* A group has at most 100 blocks, and a second copy comes a few blocks after the first. */
    LOOK_AHEAD = 128,
};

typedef struct {
    Collector *collector;
    VmsReceiver *receiver;
    guint32 next;     /* the number of the block that is due */
    GTree *waiting;   /* later blocks by number, while that one is missing */
    guint bad_at_end; /* unusable blocks since the last good one */
    Buffer sum;       /* the XOR of the group's blocks so far */
    guint32 in_group;
    gboolean sum_is_whole;
    struct {
        guint32 number;
        guint64 print;
    } seen[2 * LOOK_AHEAD]; /* the last blocks, by number */
} Sequence;

static gboolean add_to_sum(Buffer *sum, const Block *block)
{
    if (!sum->length) {
        buffer_append(sum, block->data, block->length);
        return TRUE;
    }
    if (sum->length != block->length)
        return FALSE;
    /* Both have slack after them, so the last step may run over. */
    typedef guint64 Step __attribute__((vector_size(32), aligned(1), may_alias));
    guint8 *to = sum->data;
    const guint8 *from = block->data;
    for (gsize at = 0, length = block->length; at < length; at += sizeof(Step))
        *(Step *)(to + at) ^= *(const Step *)(from + at);
    return TRUE;
}

static void start_group(Sequence *sequence)
{
    sequence->sum.length = sequence->in_group = 0;
    sequence->sum_is_whole = TRUE;
}

/* Tells a second copy of a block from another set's block of that number. */
static guint64 print_of(const Block *block)
{
    gboolean has_crc = !(block->data[VMS_AT_FLAGS] & VMS_NO_BLOCK_CRC);
    return checksum_chain(0, block->data, has_crc ? VMS_HEADER : block->length);
}

static void deliver(Sequence *sequence, const Block *block)
{
    guint32 number = sequence->next++;
    if (vms_is_xor(block)) {
        start_group(sequence);
        return;
    }
    sequence->in_group++;
    if (sequence->receiver->group_size)
        sequence->sum_is_whole &= add_to_sum(&sequence->sum, block);
    sequence->receiver->take(sequence->receiver->context, block, number);
}

static const Block *find_waiting(const Sequence *sequence, guint32 number)
{
    return g_tree_lookup(sequence->waiting, GUINT_TO_POINTER(number));
}

static void deliver_waiting(Sequence *sequence)
{
    for (const Block *block; (block = find_waiting(sequence, sequence->next));) {
        deliver(sequence, block);
        g_tree_remove(sequence->waiting, GUINT_TO_POINTER(sequence->next - 1));
    }
}

/* The XOR of the blocks after the missing one, to the group's end. Gives the XOR block, or NULL. */
static const Block *sum_rest_of_group(const Sequence *sequence, Buffer *sum)
{
    for (guint32 number = sequence->next + 1;; number++) {
        const Block *block = find_waiting(sequence, number);
        if (!block || !add_to_sum(sum, block))
            return NULL;
        if (vms_is_xor(block))
            return block;
    }
}

static gboolean has_empty_body(const Buffer *sum)
{
    return bytes_are_zero(sum->data + VMS_HEADER, sum->length - VMS_HEADER);
}

static gboolean rebuild(Sequence *sequence, const Block *parity, Buffer *sum)
{
    Block before = {.data = sequence->sum.data, .length = sequence->sum.length};
    if (!sequence->sum_is_whole || (before.length && !add_to_sum(sum, &before)))
        return FALSE;
    Block block = {.data = sum->data, .length = sum->length};
    memcpy(sum->data, parity->data, VMS_AT_LEVEL);
    sum->data[VMS_AT_APPLICATION] = VMS_APPLICATION_DATA;
    sum->data[VMS_AT_FLAGS] &= (guint8)~VMS_NO_BLOCK_CRC;
    if (!vms_has_data_header(&block) || !vms_records_fill(&block) ||
        !collector_keep_patch(sequence->collector, block.data, block.length, &block.offset))
        return FALSE;
    collector_note(
        sequence->collector, NOTE_REPAIR,
        "block %u of the save set is damaged or missing, and was rebuilt from its XOR block",
        sequence->next);
    deliver(sequence, &block);
    return TRUE;
}

/* No copy of the block that is due will come. */
static void close_gap(Sequence *sequence)
{
    GTreeNode *first = g_tree_node_first(sequence->waiting);
    guint32 resumes_at = GPOINTER_TO_UINT(g_tree_node_key(first));
    g_auto(Buffer) sum = {0};
    buffer_reserve(&sum, 0);
    const Block *parity = sum_rest_of_group(sequence, &sum);
    gboolean group_is_full =
        sequence->in_group && sequence->in_group == sequence->receiver->group_size &&
        !(resumes_at == sequence->next + 1 && vms_is_xor(g_tree_node_value(first)));
    if (group_is_full || (parity && sequence->in_group && has_empty_body(&sum))) {
        collector_note(sequence->collector, NOTE_REPAIR,
                       "block %u of the save set is damaged or missing, but is only an XOR block",
                       sequence->next++);
        start_group(sequence);
    } else if (!parity || !rebuild(sequence, parity, &sum)) {
        sequence->receiver->take(sequence->receiver->context, NULL, sequence->next);
        sequence->in_group += MIN(resumes_at - sequence->next, LOOK_AHEAD);
        sequence->sum_is_whole = FALSE;
        sequence->next = resumes_at;
    }
    deliver_waiting(sequence);
}

static void take_block(Sequence *sequence, const Block *block)
{
    guint32 number = read_le32(block->data + VMS_AT_NUMBER);
    gboolean has_gap = g_tree_nnodes(sequence->waiting) > 0;
    if (sequence->next == 1 && !has_gap && number > 1 && !vms_is_xor(block) &&
        read_le16(block->data + VMS_AT_VOLUME) > 1) {
        collector_note(sequence->collector, NOTE_LOSS,
                       "the save set starts on an earlier volume, whose members are missing");
        sequence->next = number;
    }
    sequence->seen[number % G_N_ELEMENTS(sequence->seen)].number = number;
    sequence->seen[number % G_N_ELEMENTS(sequence->seen)].print = print_of(block);
    if (number == sequence->next) {
        if (has_gap || sequence->bad_at_end)
            collector_note(sequence->collector, NOTE_REPAIR,
                           "block %u of the save set was written again, and its good copy is used",
                           number);
        deliver(sequence, block);
        deliver_waiting(sequence);
    } else if (number > sequence->next && number < G_MAXUINT32 && !find_waiting(sequence, number)) {
        Block *copy = g_malloc0(sizeof *copy + block->length + BUFFER_SLACK);
        *copy = *block;
        copy->data = memcpy(copy + 1, block->data, block->length);
        g_tree_insert(sequence->waiting, GUINT_TO_POINTER(number), copy);
    }
}

static gint compare_numbers(gconstpointer a, gconstpointer b, gpointer unused G_GNUC_UNUSED)
{
    return (GPOINTER_TO_UINT(a) > GPOINTER_TO_UINT(b)) -
           (GPOINTER_TO_UINT(a) < GPOINTER_TO_UINT(b));
}

/* No record ends a set, so only its last XOR block shows that nothing is missing. */
static void end_set(Sequence *sequence, gboolean is_cut)
{
    Collector *collector = sequence->collector;
    while (g_tree_nnodes(sequence->waiting))
        close_gap(sequence);
    gboolean has_groups = sequence->receiver->group_size > 0;
    gboolean lacks_xor = has_groups && sequence->in_group;
    if (lacks_xor && sequence->bad_at_end == 1 && !is_cut)
        collector_note(collector, NOTE_REPAIR,
                       "its last block is damaged, but should be an XOR block");
    else if (lacks_xor || (sequence->bad_at_end && !has_groups) || sequence->bad_at_end > 1 ||
             (is_cut && !has_groups))
        collector_note(collector, NOTE_LOSS,
                       "the end of the save set is damaged or missing, so members may be missing");
    else
        collector->ends_checked = has_groups && !sequence->bad_at_end;
}

/* A block whose number has been passed is a second copy, or else starts a set that is joined on. */
static gboolean starts_another_set(const Sequence *sequence, const Block *block)
{
    guint32 number = read_le32(block->data + VMS_AT_NUMBER);
    gsize slot = number % G_N_ELEMENTS(sequence->seen);
    if (sequence->seen[slot].number == number)
        return sequence->seen[slot].print != print_of(block);
    return number < sequence->next && sequence->next - number > LOOK_AHEAD;
}

void vms_read_blocks(Feed *feed, Collector *collector, VmsReceiver *receiver)
{
    g_autoptr(GTree) waiting = g_tree_new_full(compare_numbers, NULL, NULL, g_free);
    VmsFramer framer = {.feed = feed, .collector = collector};
    Sequence sequence = {collector, receiver, 1, waiting, .sum_is_whole = TRUE};
    for (Block block; !collector->is_stopped && vms_next_block(&framer, &block);) {
        if (starts_another_set(&sequence, &block)) {
            sequence.bad_at_end = framer.skipped ? framer.bad_blocks : 0;
            end_set(&sequence, FALSE);
            receiver->end(receiver->context);
            collector_note(collector, NOTE_REMARK,
                           "another save set is joined to it at byte %" G_GUINT64_FORMAT,
                           block.offset);
            buffer_clear(&sequence.sum);
            sequence = (Sequence){collector, receiver, 1, waiting, .sum_is_whole = TRUE};
        } else {
            sequence.bad_at_end = framer.bad_blocks;
        }
        /* Only BACKUP itself writes a block again, so in a copy these bytes are no first try. */
        if (framer.is_reblocked && sequence.bad_at_end &&
            read_le32(block.data + VMS_AT_NUMBER) == sequence.next) {
            collector_note(collector, NOTE_LOSS,
                           "before byte %" G_GUINT64_FORMAT
                           " it has data that is no part of the save set",
                           block.offset);
            sequence.bad_at_end = 0;
        }
        take_block(&sequence, &block);
        while (g_tree_nnodes(waiting) > LOOK_AHEAD)
            close_gap(&sequence);
    }
    sequence.bad_at_end = framer.bad_blocks;
    collector->ends_checked = FALSE;
    end_set(&sequence, !collector->is_stopped && collector->is_cut);
    buffer_clear(&sequence.sum);
    buffer_clear(&framer.pending);
}
