/* Vector code against the portable version, and encoding against decoding. */
#include "record/decode.h"
#include "record/encode.h"
#include "record/kernels.h"
#include "record/text_profile.h"
#include "same_bytes.h"

enum {
    ROUNDS = 3000
};

static gsize below(GRand *random, gsize limit)
{
    return (gsize)g_rand_int_range(random, 0, (gint32)limit);
}

static void fill(GRand *random, Buffer *buffer, gsize length, const char *alphabet)
{
    buffer->length = 0;
    guint8 *bytes = buffer_reserve(buffer, length);
    for (gsize i = 0; i < length + BUFFER_SLACK; i++)
        bytes[i] =
            (guint8)(alphabet && i < length ? (gsize)alphabet[below(random, strlen(alphabet))]
                                            : below(random, 256));
    buffer->length = length;
}

static void compare_kernels(GRand *random, const Kernels *fast, const Kernels *portable)
{
    static const char *const alphabets[] = {NULL, "a   ", "        x",   "ab\n",
                                            "\n", " ~\t", "\x40\xfe\xc1"};
    g_auto(Buffer) in = {0};
    g_auto(Buffer) table = {0};
    guint8 a[2048], b[2048];
    guint16 first[1024], second[1024];
    gsize width = 1 + below(random, 200), count = below(random, 4), length = width * count;
    fill(random, &in, length, alphabets[below(random, G_N_ELEMENTS(alphabets))]);
    fill(random, &table, 256, below(random, 2) ? NULL : "abcdefgh");
    if (length && below(random, 2))
        memset(in.data + below(random, length), (int)below(random, 256), 1);

    g_assert_cmpint(fast->translate(table.data, in.data, length, a), ==,
                    portable->translate(table.data, in.data, length, b));
    assert_same_bytes(a, length, b, length);
    const ByteSet sets[] = {{0x40, 0xfe, 0x40}, {' ', '~', '\t'}};
    for (gsize i = 0; i < G_N_ELEMENTS(sets); i++)
        g_assert_cmpint(fast->all_in_set(in.data, length, sets[i]), ==,
                        portable->all_in_set(in.data, length, sets[i]));
    gsize ours = fast->trim_lines(in.data, count, width, a),
          theirs = portable->trim_lines(in.data, count, width, b);
    assert_same_bytes(a, ours, b, theirs);
    ours = fast->find_newlines(in.data, length, first);
    theirs = portable->find_newlines(in.data, length, second);
    assert_same_bytes(first, ours * sizeof *first, second, theirs * sizeof *second);
}

/* Lines of up to 120 bytes, into a block of any size; then back, perhaps with a byte spoiled. */
static void compare_line_kernels(GRand *random, const Kernels *fast, const Kernels *portable)
{
    g_auto(Buffer) text = {0};
    g_auto(Buffer) a = {0};
    g_auto(Buffer) b = {0};
    guint16 newlines[1024];
    fill(random, &text, 1000, "0123456789 abcdefghijklmnopqrstuvwxyz\n");
    gsize count = portable->find_newlines(text.data, text.length, newlines);
    gsize space = below(random, 1200),
          packed = fast->pack_lines(text.data, 0, newlines, count, space, &a);
    g_assert_cmpuint(packed, ==, portable->pack_lines(text.data, 0, newlines, count, space, &b));
    g_assert_cmpuint(a.length, <=, space);
    assert_same_bytes(a.data, a.length, b.data, b.length);

    g_auto(Buffer) lines = {0};
    g_assert_cmpuint(fast->unpack_lines(a.data, a.length, &lines), ==, a.length);
    assert_same_bytes(lines.data, lines.length, text.data, packed ? newlines[packed - 1] + 1U : 0);
    memset(a.data + below(random, a.length + 1), (int)below(random, 256), 1);
    lines.length = b.length = 0;
    g_assert_cmpuint(fast->unpack_lines(a.data, a.length, &lines), ==,
                     portable->unpack_lines(a.data, a.length, &b));
    assert_same_bytes(lines.data, lines.length, b.data, b.length);
}

static void test_kernels(gconstpointer data)
{
    const Kernels *fast = data, *const *last = kernels_all;
    g_autoptr(GRand) random = g_rand_new_with_seed(1);
    while (last[1])
        last++;
    if (!fast->is_supported()) {
        g_test_skip("this processor lacks it");
        return;
    }
    for (int i = 0; i < 10 * ROUNDS; i++) {
        compare_kernels(random, fast, *last);
        compare_line_kernels(random, fast, *last);
    }
}

typedef struct {
    Decoder decoder;
    Buffer block;
    guint32 longest;
} Loopback;

static gboolean decode_again(const guint8 *block, gsize length, void *context,
                             GError **error G_GNUC_UNUSED)
{
    Loopback *loopback = context;
    g_assert_cmpuint(length, <=, loopback->longest);
    loopback->block.length = 0;
    buffer_append(&loopback->block, block, length);
    g_assert_cmpstr(decode_block(&loopback->decoder, loopback->block.data, length), ==, NULL);
    return TRUE;
}

static void round_trip(GRand *random, const Encoding *encoding, const Decoding *decoding,
                       const Buffer *text)
{
    Loopback loopback = {.decoder.decoding = decoding, .longest = encoding->block_length};
    g_auto(Encoder) encoder;
    encoder_init(&encoder, encoding, decode_again, &loopback);
    for (gsize at = 0, piece; at < text->length; at += piece) {
        piece = 1 + below(random, text->length - at);
        g_assert_true(encoder_feed(&encoder, text->data + at, piece, NULL));
    }
    g_assert_true(encoder_finish(&encoder, NULL));
    g_assert_null(decode_finish(&loopback.decoder));
    assert_same_bytes(loopback.decoder.out.data, loopback.decoder.out.length, text->data,
                      text->length);
    decoder_clear(&loopback.decoder);
    buffer_clear(&loopback.block);
}

static gsize make_lines(GRand *random, Buffer *text, gsize limit)
{
    static const char *const pieces[] = {"a", "^", "0", " x", "\xc3\xa9"};
    gsize longest = 0;
    buffer_reserve(text, 0);
    for (gsize lines = below(random, 20); lines; lines--) {
        gsize start = text->length;
        for (gsize length = below(random, limit); text->length - start + 2 <= length;) {
            const char *piece = pieces[below(random, G_N_ELEMENTS(pieces))];
            buffer_append(text, piece, strlen(piece));
        }
        longest = MAX(longest, text->length - start);
        buffer_fill(text, '\n', 1);
    }
    return longest;
}

static void test_lines(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(2);
    const Codepage *ebcdic = codepage_get("1047", NULL);
    for (int i = 0; i < ROUNDS; i++) {
        guint32 block = 18 + (guint32)below(random, i % 50 ? 300 : 20000);
        g_auto(Buffer) narrow = {0};
        g_auto(Buffer) wide = {0};
        make_lines(random, &narrow, MIN(block - 8, 9000));
        make_lines(random, &wide, 3 * (gsize)block);
        round_trip(random, &(Encoding){'D', SPLIT_LINES, .block_length = block},
                   &(Decoding){.framing = FRAMING_DECIMAL, .output = OUTPUT_LINES}, &narrow);
        round_trip(random, &(Encoding){'S', SPLIT_LINES, .block_length = block},
                   &(Decoding){.framing = FRAMING_SEGMENTED, .output = OUTPUT_LINES}, &wide);
        round_trip(random,
                   &(Encoding){'V', SPLIT_LINES, block, .blocked = i % 2, .spanned = TRUE,
                               .codepage = ebcdic},
                   &(Decoding){ebcdic, .framing = FRAMING_VARIABLE, .output = OUTPUT_LINES}, &wide);
        round_trip(random,
                   &(Encoding){'V', SPLIT_CHUNKS, block, 5 + (guint32)below(random, block),
                               .blocked = i % 2},
                   &(Decoding){.framing = FRAMING_VARIABLE}, &wide);
        round_trip(random,
                   &(Encoding){'F', SPLIT_LINES, 3 * block, block, .fill = EBCDIC_BLANK,
                               .codepage = ebcdic},
                   &(Decoding){ebcdic, block, FRAMING_FIXED, .output = OUTPUT_LINES}, &narrow);
    }
}

/* The pieces that go in end anywhere: inside the mark, or between CR and LF. */
static void test_forms(void)
{
    static const char *const ends[] = {"\n", "\r\n", "\r"};
    g_autoptr(GRand) random = g_rand_new_with_seed(4);
    const Codepage *ebcdic = codepage_get("037", NULL);
    for (guint i = 0; i < ROUNDS; i++) {
        g_auto(Buffer) lines = {0};
        g_auto(Buffer) text = {0};
        Decoding decoding = {ebcdic,
                             8,
                             FRAMING_FIXED,
                             .output = OUTPUT_LINES,
                             .line_end = i % 3 & 3,
                             .has_bom = i % 2 != 0};
        make_lines(random, &lines, 8);
        buffer_fill(&lines, '\n', 1);
        buffer_append(&text, UTF8_BOM, decoding.has_bom ? strlen(UTF8_BOM) : 0);
        for (gsize at = 0; at < lines.length; at++) {
            if (lines.data[at] == '\n')
                buffer_append(&text, ends[i % 3], strlen(ends[i % 3]));
            else
                buffer_fill(&text, lines.data[at], 1);
        }
        round_trip(random,
                   &(Encoding){'F', SPLIT_LINES, 24, 8, .fill = EBCDIC_BLANK, .codepage = ebcdic},
                   &decoding, &text);
    }
}

static void test_profile(void)
{
    g_autoptr(GRand) random = g_rand_new_with_seed(3);
    for (int i = 0; i < ROUNDS; i++) {
        g_auto(Buffer) text = {0};
        gsize longest = make_lines(random, &text, i % 10 ? 40 : 20000);
        gboolean blank = i % 3 == 0, unfinished = i % 5 == 0;
        buffer_append(&text, blank ? " \n" : "x\n", unfinished ? 1 : 2);
        TextProfile profile;
        text_profile_init(&profile, NULL);
        for (gsize at = 0, piece; at < text.length; at += piece) {
            piece = 1 + below(random, text.length - at);
            g_assert_true(text_profile_feed(&profile, text.data + at, piece));
        }
        text_profile_finish(&profile);
        g_assert_cmpuint(profile.longest_line, ==, MAX(longest, 1));
        g_assert_cmpint(profile.blank_at != 0, ==, blank);
        g_assert_cmpint(profile.ends_in_newline, ==, !unfinished);
    }
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    for (const Kernels *const *kernels = kernels_all; kernels[1]; kernels++) {
        g_autofree char *name = g_strconcat("/kernels/", (*kernels)->name, NULL);
        g_test_add_data_func(name, *kernels, test_kernels);
    }
    g_test_add_func("/records/round-trip", test_lines);
    g_test_add_func("/records/forms", test_forms);
    g_test_add_func("/records/profile", test_profile);
    return g_test_run();
}
