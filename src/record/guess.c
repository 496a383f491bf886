#include "record/guess.h"

enum {
    CARD = 80,
    LONGEST_LINE_BLOCK = 256,

    BYTES_A_STRAY = 100,
    EARLY_STRAYS = 64 * 1024,
    /* The brackets of page 500 are the cent sign and the exclamation mark of the others. */
    PAGE_500 = 2,
    LONGEST_DOUBTFUL_PAIR = 160,
    PAIR_WEIGHT = 4,
};

const char *const guessed_pages[GUESSED_PAGES] = {CODEPAGE_DEFAULT, "1047", "500"};

static const guint8 opening[GUESSED_PAGES] = {0xba, 0xad, 0x4a};
static const guint8 closing[GUESSED_PAGES] = {0xbb, 0xbd, 0x5a};

static gboolean decodes_as(Framing framing, const guint8 *block, gsize length, gboolean is_ebcdic)
{
    Decoding decoding = {.framing = (guint8)framing, .ebcdic = is_ebcdic != FALSE};
    Decoder decoder = {.decoding = &decoding};
    gboolean fits = !decode_block(&decoder, block, length) && decoder.out.length;
    decoder_clear(&decoder);
    return fits;
}

/* How often a word starts in the same column as one in the line above. */
static gsize count_alignments(const guint8 *block, gsize length, gsize width, guint8 blank)
{
    gsize count = 0;
    for (gsize at = width + 1; at < length; at++) {
        count += block[at - 1] == blank && block[at] != blank && block[at - width - 1] == blank &&
                 block[at - width] != blank;
    }
    return count;
}

/* Cards, or a printer's lines with or without their carriage control. 0 if none fills the block. */
static guint32 guess_width(const guint8 *block, gsize length, guint8 blank)
{
    static const guint32 widths[] = {CARD, 133, 132, 121, 120, 81};
    guint32 best = 0;
    gsize most = 0;
    for (const guint32 *width = widths; width < widths + G_N_ELEMENTS(widths); width++) {
        if (length % *width)
            continue;
        gsize count = count_alignments(block, MIN(length, GUESS_SAMPLE), *width, blank);
        if (!best || count > most + most / 2 + 1) {
            best = *width;
            most = count;
        }
    }
    return best;
}

gboolean guess_layout(const guint8 *block, gsize length, gboolean is_ebcdic, GuessedLayout *found)
{
    *found = (GuessedLayout){.layout = 'U'};
    if (decodes_as(FRAMING_VARIABLE, block, length, is_ebcdic))
        found->layout = 'V';
    else if ((found->record_length = guess_width(block, length, is_ebcdic ? EBCDIC_BLANK : ' ')))
        found->layout = 'F';
    /* A card that starts with 0080 would pass for a counted record. */
    gboolean is_one_card = found->record_length == length;
    if (found->layout != 'V' && !is_one_card &&
        decodes_as(FRAMING_DECIMAL, block, length, is_ebcdic))
        *found = (GuessedLayout){.layout = 'D'};
    return found->layout != 'U' || is_ebcdic || length <= LONGEST_LINE_BLOCK;
}

gboolean guess_suits(const Decoding *decoding, const guint8 *block, gsize length)
{
    gsize width = decoding->record_length;
    guint8 zero = decoding->ebcdic ? EBCDIC_ZERO : '0';
    if (decoding->framing == FRAMING_DECIMAL)
        return !length || (guint8)(*block - zero) <= 9;
    return decoding->framing != FRAMING_FIXED || length <= width || length % width == 0 ||
           length > LONGEST_LINE_BLOCK;
}

static void take_bracket(Evidence *evidence, guint8 byte, guint8 before, guint64 at)
{
    for (guint page = 0; page < GUESSED_PAGES; page++) {
        Brackets *brackets = &evidence->brackets[page];
        if (page == PAGE_500 && at - brackets->last_open_at > LONGEST_DOUBTFUL_PAIR)
            brackets->open = 0;
        if (byte == closing[page] && brackets->open) {
            brackets->open--;
            brackets->strays--;
            brackets->pairs++;
        } else if (byte == opening[page] && (page != PAGE_500 || before < EBCDIC_ZERO)) {
            brackets->open++;
            brackets->strays++;
            brackets->last_open_at = at;
        } else if (byte == closing[page]) {
            brackets->strays++;
        }
    }
}

static void add_ebcdic(Evidence *evidence, const guint8 *data, gsize length)
{
    static guint8 is_notable[256];
    static gsize ready;
    if (g_once_init_enter(&ready)) {
        memset(is_notable, TRUE, EBCDIC_BLANK);
        for (guint page = 0; page < GUESSED_PAGES; page++)
            is_notable[opening[page]] = is_notable[closing[page]] = TRUE;
        is_notable[0xff] = TRUE;
        g_once_init_leave(&ready, 1);
    }
    for (gsize i = 0; i < length; i++) {
        if (!is_notable[data[i]])
            continue;
        if (data[i] < EBCDIC_BLANK || data[i] == 0xff)
            evidence->unprintable++;
        else
            take_bracket(evidence, data[i], i ? data[i - 1] : evidence->last_byte,
                         evidence->bytes + i);
    }
}

void evidence_add(Evidence *evidence, const guint8 *data, gsize length)
{
    if (evidence->is_ebcdic)
        add_ebcdic(evidence, data, length);
    for (gsize i = 0; !evidence->is_ebcdic && !evidence->unprintable && i < length; i++)
        evidence->unprintable += !g_ascii_isprint(data[i]) && data[i] != '\t' && data[i] != '\f';
    evidence->bytes += length;
    evidence->last_byte = length ? data[length - 1] : evidence->last_byte;
}

/* ASCII is readable as it is, so nothing is gained by daring with it. */
gboolean evidence_shows_text(const Evidence *evidence)
{
    return evidence->unprintable <= (evidence->is_ebcdic ? evidence->bytes / BYTES_A_STRAY : 0);
}

gboolean evidence_rules_out_text(const Evidence *evidence)
{
    return evidence->unprintable >
           (evidence->is_ebcdic ? evidence->bytes / BYTES_A_STRAY + EARLY_STRAYS : 0);
}

/* Half a pair is a slight sign of its page, unless those bytes are common in the others. */
static gint64 sense_of(const Brackets *brackets, guint page)
{
    gint64 pairs = (gint64)brackets->pairs * PAIR_WEIGHT;
    return page == PAGE_500 ? pairs - (gint64)brackets->strays : pairs + (brackets->strays != 0);
}

guint evidence_best_page(const Evidence *evidence)
{
    guint best = 0;
    for (guint page = 1; page < GUESSED_PAGES; page++) {
        if (sense_of(&evidence->brackets[page], page) > sense_of(&evidence->brackets[best], best))
            best = page;
    }
    return best;
}
