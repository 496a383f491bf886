/*
 * The archive parsers. The input is a byte that chooses the options, and then blocks, each behind a
 * 16-bit length whose top bit flags it as bad.
 */
#include "archive/format.h"
#include "fuzz.h"
#include "record/words.h"
#include "volume.h"

/*
 * libarchive asks for as much memory as a cpio header claims, and copes with a refusal; we never
 * let it fill that. Our own allocations still end the run if they are refused.
 */
/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): the sanitizer's name */
const char *__asan_default_options(void);
const char *__asan_default_options(void)
{
    return "allocator_may_return_null=1:max_allocation_size_mb=200";
}
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */

/* Without this, hardly any change to a save set would get past its header's CRC. */
static void seal_vms_header(guint8 *block, gsize length)
{
    guint8 header[256];
    guint crc = 0;
    if (length < sizeof header || read_le16(block) != sizeof header)
        return;
    memcpy(header, block, sizeof header);
    memset(header + 36, 0, 4);
    memset(header + 254, 0, 2);
    for (gsize bit = 0; bit < 8 * sizeof header; bit++)
        crc = crc >> 1 ^ ((crc ^ (guint)header[bit / 8] >> bit % 8) & 1 ? 0xa001 : 0);
    block[254] = (guint8)crc;
    block[255] = (guint8)(crc >> 8);
}

/* The same for the sum of each header of a dump of the 32-bit kind. */
static void seal_dump_headers(guint8 *block, gsize length)
{
    for (guint8 *record = block; record + 1024 <= block + length; record += 1024) {
        guint32 sum = 84446 + read_le32(record + 28);
        for (gsize at = 0; at < 1024; at += 4)
            sum -= read_le32(record + at);
        if (read_le32(record + 24) == 60012)
            memcpy(record + 28, &(guint32){GUINT32_TO_LE(sum)}, sizeof sum);
    }
}

/* And for a record of DUMPER's. */
static void seal_dumper_record(guint8 *block, gsize length)
{
    guint64 sum = 0, all_ones = (G_GUINT64_CONSTANT(1) << 36) - 1;
    if (length != (gsize)518 * WORD_BYTES)
        return;
    for (gsize word = 1; word < 518; word++)
        sum += word_at(block, word);
    sum = all_ones - sum % all_ones;
    memcpy(block, &(guint32){GUINT32_TO_BE((guint32)(sum >> 4))}, 4);
    block[4] = sum & 15;
}

int LLVMFuzzerTestOneInput(const guint8 *data, size_t size)
{
    g_auto(Buffer) image = {0};
    for (gsize at = 3, length; at <= size; at += length + 2) {
        length = MIN(read_le16(data + at - 2) & 0x7fff, size - at);
        guint32 word = GUINT32_TO_LE((guint32)length | (guint32)(data[at - 1] & 0x80) << 24);
        buffer_append(&image, &word, sizeof word);
        if (!word)
            continue;
        buffer_append(&image, data + at, length);
        seal_vms_header(image.data + image.length - length, length);
        seal_dump_headers(image.data + image.length - length, length);
        seal_dumper_record(image.data + image.length - length, length);
        buffer_fill(&image, 0, length % 2);
        buffer_append(&image, &word, sizeof word);
    }
    buffer_fill(&image, 0, 8);
    VolumeOptions options = {.medium = {.container = "simh", .expand_limit = 4 << 20},
                             .unpack = UNPACK_ALL};
    if (size)
        options.view = (ViewOptions){.view = data[0] & 8 ? VIEW_GUESS : (View)(data[0] % 4),
                                     .salvage = (data[0] & 4) != 0};
    check_image(image.data, image.length, &options);
    return 0;
}
