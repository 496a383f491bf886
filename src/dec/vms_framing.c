#include "dec/vms_framing.h"

#include <libdeflate.h>

enum {
    APPLICATION_XOR = 2,
    STRUCTURE_LEVEL = 0x0101,
    AT_SIZE = 40,
    AT_HEADER_CRC = 254,
    LONGEST_BLOCK = 65535,
};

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

/* As both CRCs see it. */
static void copy_header(const guint8 *data, guint8 header[VMS_HEADER])
{
    memcpy(header, data, VMS_HEADER);
    memset(header + VMS_AT_BLOCK_CRC, 0, 4);
    memset(header + AT_HEADER_CRC, 0, 2);
}

gboolean vms_is_xor(const Block *block)
{
    return read_le16(block->data + VMS_AT_APPLICATION) == APPLICATION_XOR;
}

gboolean vms_has_data_header(const Block *block)
{
    return read_le16(block->data + VMS_AT_APPLICATION) == VMS_APPLICATION_DATA &&
           read_le16(block->data + VMS_AT_LEVEL) == STRUCTURE_LEVEL &&
           read_le32(block->data + AT_SIZE) == block->length;
}

static gboolean has_sound_header(const guint8 *data, gsize length)
{
    guint8 header[VMS_HEADER];
    if (length < VMS_HEADER || read_le16(data) != VMS_HEADER || read_le16(data + 4) != 1)
        return FALSE;
    copy_header(data, header);
    return header_crc(header) == read_le16(data + AT_HEADER_CRC);
}

/* The length of the block that starts here, or 0. An XOR block does not give its own. */
static gsize size_at(const guint8 *data, gsize length, gsize xor_size)
{
    if (!has_sound_header(data, length))
        return 0;
    Block block = {.data = data, .length = read_le32(data + AT_SIZE)};
    gsize size = vms_is_xor(&block) ? xor_size : vms_has_data_header(&block) ? block.length : 0;
    return size >= VMS_HEADER + VMS_RECORD_HEADER && size <= LONGEST_BLOCK ? size : 0;
}

/* If the first block is bad, a later one will do, since the first can be rebuilt. */
gboolean vms_recognizes(const Sample *sample)
{
    gboolean is_blank = TRUE;
    for (const Block *block = sample->blocks; block < sample->blocks + sample->count; block++) {
        gsize reach =
            block == sample->blocks ? MAX(sample->sound_bytes, block->length) : block->length;
        for (gsize at = 0; at < block->length && (!at || is_blank || sample->may_lack_start);
             at++) {
            gsize size = size_at(block->data + at, reach - at, block->length);
            if (size && (size == block->length || is_blank || sample->may_lack_start))
                return TRUE;
            is_blank = is_blank && !block->data[at];
        }
    }
    return FALSE;
}

gboolean vms_records_fill(const Block *block)
{
    gsize at = VMS_HEADER;
    while (at + VMS_RECORD_HEADER <= block->length)
        at += VMS_RECORD_HEADER + read_le16(block->data + at);
    return at == block->length;
}

/* For a block whose header size_at() has accepted. */
static gboolean is_sound(const Block *block)
{
    guint8 header[VMS_HEADER];
    copy_header(block->data, header);
    if (!read_le32(header + VMS_AT_NUMBER))
        return FALSE;
    /* With no CRC, nonsense means an unknown kind in the first block, and damage later. */
    if (read_le32(header + VMS_AT_FLAGS) & VMS_NO_BLOCK_CRC)
        return !block->fault && (vms_is_xor(block) || read_le32(header + VMS_AT_NUMBER) == 1 ||
                                 vms_records_fill(block));
    return libdeflate_crc32(libdeflate_crc32(0, header, VMS_HEADER), block->data + VMS_HEADER,
                            block->length - VMS_HEADER) ==
           read_le32(block->data + VMS_AT_BLOCK_CRC);
}

/* Without CRCs, a block that is joined across a lost tape block can look sound. */
static void note_reblocking(VmsFramer *framer, const Block *block)
{
    framer->is_reblocked = TRUE;
    if (!vms_is_xor(block) && read_le32(block->data + VMS_AT_FLAGS) & VMS_NO_BLOCK_CRC)
        framer->collector->loss_sign = LOSS_SHIFTS_ALL;
}

/* Cuts the next sound block from the pending bytes. With `is_last`, no more of them will come. */
static gboolean cut_block(VmsFramer *framer, Block *block, gboolean is_last)
{
    const Buffer *pending = &framer->pending;
    for (; framer->used < pending->length; framer->used++) {
        const guint8 *data = pending->data + framer->used;
        gsize left = pending->length - framer->used, size = size_at(data, left, framer->size);
        if (!is_last && left < MAX(size, VMS_HEADER))
            return FALSE;
        guint64 offset = framer->offset + framer->used;
        *block = (Block){data, size, offset, .fault = offset < framer->fault_end ? "bad" : NULL};
        if (size && size <= left && is_sound(block)) {
            note_reblocking(framer, block);
            framer->used += size;
            return TRUE;
        }
        framer->skipped += data[0] && data[0] != '^';
    }
    return FALSE;
}

static void add_pending(VmsFramer *framer, const Block *block)
{
    buffer_consume(&framer->pending, framer->used);
    framer->used = 0;
    framer->offset = block->offset - framer->pending.length;
    buffer_append(&framer->pending, block->data, block->length);
    if (block->fault)
        framer->fault_end = block->offset + MAX(block->length, 1);
}

gboolean vms_next_block(VmsFramer *framer, Block *block)
{
    gsize bad_tape_blocks = 0, bad_bytes = 0;
    gboolean found = FALSE, has_fault = FALSE;
    framer->skipped = 0;
    while (!found && !(found = cut_block(framer, block, FALSE))) {
        if (!feed_next(framer->feed, block)) {
            found = cut_block(framer, block, TRUE);
            break;
        }
        gsize size = size_at(block->data, block->length,
                             framer->is_reblocked ? framer->size : block->length);
        if ((found = size && size == block->length && is_sound(block))) {
            framer->used = framer->pending.length;
        } else {
            add_pending(framer, block);
            bad_tape_blocks++;
            bad_bytes += block->length;
            has_fault |= block->fault != NULL;
        }
    }
    if (found && !vms_is_xor(block))
        framer->size = block->length;
    if (!framer->is_reblocked)
        framer->bad_blocks = (guint)MIN(bad_tape_blocks, G_MAXUINT);
    else if (framer->skipped || has_fault)
        framer->bad_blocks = (guint)CLAMP(bad_bytes / MAX(framer->size, 1) + !found, 1, G_MAXUINT);
    else
        framer->bad_blocks = 0;
    return found;
}
