/* Four bytes of decoding, then blocks, each behind a 16-bit little-endian length. */
#include "fuzz.h"
#include "record/decode.h"

int LLVMFuzzerTestOneInput(const guint8 *data, size_t size)
{
    if (size < 4)
        return 0;
    Decoding decoding = {.framing = data[0] % 6,
                         .output = data[0] / 8 % 4,
                         .record_length = data[2],
                         .buffer_offset = data[3] % 100};
    decoding.ebcdic = (data[1] & 1) != 0;
    decoding.padded = (data[1] & 2) != 0;
    decoding.only_printable = (data[1] & 4) != 0;
    decoding.salvage = (data[1] & 8) != 0;
    if (decoding.ebcdic && decoding.output == OUTPUT_LINES)
        decoding.codepage = codepage_get("1140", NULL);

    Decoder straight = {.decoding = &decoding}, restarted = straight;
    for (size_t at = 4, length; at + 2 <= size; at += 2 + length) {
        length = MIN((size_t)(data[at] | data[at + 1] << 8), size - at - 2);
        g_autofree guint8 *block = memcpy(g_malloc0(length + BUFFER_SLACK), data + at + 2, length);
        gsize before = straight.out.length;
        /* Decoding from a saved state must give what decoding from the start does. */
        restarted.state = straight.state;
        restarted.out.length = 0;
        const char *fault = decode_block(&straight, block, length);
        g_assert_true(decode_block(&restarted, block, length) == fault);
        g_assert_cmpuint(restarted.out.length, ==, straight.out.length - before);
        g_assert_cmpuint(restarted.out.length, <=, 5 * length + 16);
        if (restarted.out.length)
            g_assert_cmpint(
                memcmp(restarted.out.data, straight.out.data + before, restarted.out.length), ==,
                0);
        if (fault && !decoding.salvage)
            break;
    }
    decode_finish(&straight);
    decoder_clear(&straight);
    decoder_clear(&restarted);
    return 0;
}
