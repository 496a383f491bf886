#include "archive/vms_blocks.h"

#include <libdeflate.h>

enum {
    APPLICATION_DATA = 1,
    APPLICATION_XOR = 2,
    STRUCTURE_LEVEL = 0x0101,
    AT_APPLICATION = 6,
    AT_NUMBER = 8,
    AT_LEVEL = 32, /* the XOR covers all from here on, but for the CRCs */
    AT_VOLUME = 34,
    AT_BLOCK_CRC = 36,
    AT_SIZE = 40,
    AT_FLAGS = 44,
    AT_HEADER_CRC = 254,
    NO_BLOCK_CRC = 1,
    LONGEST_BLOCK = 65535,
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
} Sequence;

static guint32 header_crc(const guint8 *header)
{
    /* Eight bytes at a time, since one at a time takes longer than the CRC of the whole block. */
    static guint16 table[8][256];
    static gsize ready;
    if (g_once_init_enter(&ready)) {
        for (guint byte = 0; byte < 256; byte++) {
            for (guint bit = 0, crc = byte; bit < 64; bit++) {
                crc = crc >> 1 ^ (crc & 1 ? 0xa001 : 0);
                table[bit / 8][byte] = (guint16)crc;
            }
        }
        g_once_init_leave(&ready, 1);
    }
    guint32 crc = 0;
    for (const guint8 *at = header; at < header + VMS_HEADER; at += 8)
        crc = (guint32)(table[7][(at[0] ^ crc) & 0xff] ^ table[6][at[1] ^ crc >> 8] ^
                        table[5][at[2]] ^ table[4][at[3]] ^ table[3][at[4]] ^ table[2][at[5]] ^
                        table[1][at[6]] ^ table[0][at[7]]);
    return crc;
}

static void clear_crcs(guint8 *header)
{
    memset(header + AT_BLOCK_CRC, 0, 4);
    memset(header + AT_HEADER_CRC, 0, 2);
}

static gboolean is_xor(const Block *block)
{
    return read_le16(block->data + AT_APPLICATION) == APPLICATION_XOR;
}

static gboolean has_data_header(const Block *block)
{
    return read_le16(block->data + AT_APPLICATION) == APPLICATION_DATA &&
           read_le16(block->data + AT_LEVEL) == STRUCTURE_LEVEL &&
           read_le32(block->data + AT_SIZE) == block->length;
}

/* Leaves a copy in `header`, as both CRCs see it. */
static gboolean has_sound_header(const Block *block, guint8 header[VMS_HEADER])
{
    if (block->length < VMS_HEADER + VMS_RECORD_HEADER || block->length > LONGEST_BLOCK ||
        read_le16(block->data) != VMS_HEADER || read_le16(block->data + 4) != 1 ||
        !(is_xor(block) || has_data_header(block)))
        return FALSE;
    memcpy(header, block->data, VMS_HEADER);
    clear_crcs(header);
    return header_crc(header) == read_le16(block->data + AT_HEADER_CRC);
}

gboolean vms_is_block(const Block *block)
{
    guint8 header[VMS_HEADER];
    return has_sound_header(block, header);
}

gboolean vms_records_fill(const Block *block)
{
    gsize at = VMS_HEADER;
    while (at + VMS_RECORD_HEADER <= block->length)
        at += VMS_RECORD_HEADER + read_le16(block->data + at);
    return at == block->length;
}

static gboolean is_sound(const Block *block)
{
    guint8 header[VMS_HEADER];
    if (!has_sound_header(block, header) || !read_le32(header + AT_NUMBER))
        return FALSE;
    /* With no CRC, nonsense means an unknown kind in the first block, and damage later. */
    if (read_le32(header + AT_FLAGS) & NO_BLOCK_CRC)
        return !block->fault &&
               (is_xor(block) || read_le32(header + AT_NUMBER) == 1 || vms_records_fill(block));
    return libdeflate_crc32(libdeflate_crc32(0, header, VMS_HEADER), block->data + VMS_HEADER,
                            block->length - VMS_HEADER) == read_le32(block->data + AT_BLOCK_CRC);
}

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

static void deliver(Sequence *sequence, const Block *block)
{
    guint32 number = sequence->next++;
    if (is_xor(block)) {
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
        if (is_xor(block))
            return block;
    }
}

static gboolean has_empty_body(const Buffer *sum)
{
    const guint8 *body = sum->data + VMS_HEADER;
    return !body[0] && memcmp(body, body + 1, sum->length - VMS_HEADER - 1) == 0;
}

static gboolean rebuild(Sequence *sequence, const Block *parity, Buffer *sum)
{
    Block before = {.data = sequence->sum.data, .length = sequence->sum.length};
    if (!sequence->sum_is_whole || (before.length && !add_to_sum(sum, &before)))
        return FALSE;
    Block block = {.data = sum->data, .length = sum->length};
    memcpy(sum->data, parity->data, AT_LEVEL);
    sum->data[AT_APPLICATION] = APPLICATION_DATA;
    sum->data[AT_FLAGS] &= (guint8)~NO_BLOCK_CRC;
    if (!has_data_header(&block) || !vms_records_fill(&block) ||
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
        !(resumes_at == sequence->next + 1 && is_xor(g_tree_node_value(first)));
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
    guint32 number = read_le32(block->data + AT_NUMBER);
    gboolean has_gap = g_tree_nnodes(sequence->waiting) > 0;
    if (sequence->next == 1 && !has_gap && number > 1 && !is_xor(block) &&
        read_le16(block->data + AT_VOLUME) > 1) {
        collector_note(sequence->collector, NOTE_LOSS,
                       "the save set starts on an earlier volume, whose members are missing");
        sequence->next = number;
    }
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
static void note_ending(Sequence *sequence)
{
    Collector *collector = sequence->collector;
    gboolean lacks_xor = sequence->receiver->group_size > 0 && sequence->in_group;
    if (lacks_xor && sequence->bad_at_end == 1 && !collector->is_cut)
        collector_note(collector, NOTE_REPAIR,
                       "its last block is damaged, but should be an XOR block");
    else if (lacks_xor || (sequence->bad_at_end && sequence->receiver->group_size <= 0) ||
             sequence->bad_at_end > 1)
        collector_note(collector, NOTE_LOSS,
                       "the end of the save set is damaged or missing, so members may be missing");
}

void vms_read_blocks(Feed *feed, Collector *collector, VmsReceiver *receiver)
{
    g_autoptr(GTree) waiting = g_tree_new_full(compare_numbers, NULL, NULL, g_free);
    Sequence sequence = {collector, receiver, 1, waiting, .sum_is_whole = TRUE};
    for (Block block; !collector->is_stopped && feed_next(feed, &block);) {
        gboolean sound = is_sound(&block);
        if (sound)
            take_block(&sequence, &block);
        sequence.bad_at_end = sound ? 0 : sequence.bad_at_end + 1;
        while (g_tree_nnodes(waiting) > LOOK_AHEAD)
            close_gap(&sequence);
    }
    while (g_tree_nnodes(waiting))
        close_gap(&sequence);
    note_ending(&sequence);
    buffer_clear(&sequence.sum);
}
