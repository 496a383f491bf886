#include "record/output.h"

#include "record/kernels.h"

#define ESCAPED_LF "\\x25"

enum {
    EBCDIC_LF = 0x25,
    LENGTH_WORD = 4,
    LONGEST_RDW_RECORD = 65535,
    LONGEST_FORTRAN_RECORD = 16 * 1024 * 1024,
};

const char decode_unprintable[] = "the data is not printable";

static gboolean is_acceptable(const Decoding *decoding, const guint8 *data, gsize length)
{
    static const ByteSet ebcdic = {0x40, 0xfe, 0x40}, ascii = {' ', '~', '\t'};
    return !decoding->only_printable ||
           kernels_best()->all_in_set(data, length, decoding->ebcdic ? ebcdic : ascii);
}

static void append_converted(Decoder *decoder, const guint8 *data, gsize length)
{
    const Codepage *codepage = decoder->decoding->codepage;
    Buffer *out = &decoder->out;
    if (!codepage)
        buffer_append(out, data, length);
    else if (kernels_best()->translate(codepage->ascii, data, length, buffer_reserve(out, length)))
        out->length += length;
    else
        codepage_decode(codepage, data, length, out);
}

static const guint8 *find_stray_lf(const Decoding *decoding, const guint8 *data, gsize length)
{
    return decoding->escapes_lf && decoding->codepage && length ? memchr(data, EBCDIC_LF, length)
                                                                : NULL;
}

/* Every other stray byte has a control character of its own, but this one would end the line. */
static void append_data(Decoder *decoder, const guint8 *data, gsize length)
{
    const guint8 *end = data + length;
    for (const guint8 *lf; (lf = find_stray_lf(decoder->decoding, data, (gsize)(end - data)));
         data = lf + 1) {
        append_converted(decoder, data, (gsize)(lf - data));
        buffer_append(&decoder->out, ESCAPED_LF, strlen(ESCAPED_LF));
    }
    append_converted(decoder, data, (gsize)(end - data));
}

const char *output_text(Decoder *decoder, const guint8 *data, gsize length)
{
    if (!is_acceptable(decoder->decoding, data, length))
        return decode_unprintable;
    append_data(decoder, data, length);
    return NULL;
}

static void end_line(Decoder *decoder)
{
    if (decoder->decoding->line_end != LINE_END_LF)
        buffer_fill(&decoder->out, '\r', 1);
    if (decoder->decoding->line_end != LINE_END_CR)
        buffer_fill(&decoder->out, '\n', 1);
}

static gboolean has_length_word(const Decoding *decoding)
{
    return decoding->output == OUTPUT_RDW || decoding->output == OUTPUT_FORTRAN;
}

void output_end_record(Decoder *decoder)
{
    Buffer *out = &decoder->out;
    guint32 unsettled = decoder->state.unsettled;
    Output output = decoder->decoding->output;
    decoder->state.in_record = FALSE;
    decoder->state.unsettled = 0;
    if (output == OUTPUT_LINES)
        end_line(decoder);
    if (!has_length_word(decoder->decoding))
        return;
    guint32 word = output == OUTPUT_RDW ? GUINT32_TO_BE(unsettled << 16)
                                        : GUINT32_TO_LE(unsettled - LENGTH_WORD);
    if (unsettled <= out->length) /* else the reader started after the length word */
        memcpy(out->data + out->length - unsettled, &word, LENGTH_WORD);
    if (output == OUTPUT_FORTRAN)
        buffer_append(out, &word, LENGTH_WORD);
}

static const char *start_piece(Decoder *decoder, Piece piece)
{
    gboolean first = (piece & PIECE_FIRST) != 0;
    if (first == decoder->state.in_record && !decoder->decoding->salvage)
        return "a record's segments are out of order";
    if (first && decoder->state.in_record)
        output_end_record(decoder);
    if (!decoder->state.in_record && has_length_word(decoder->decoding)) {
        buffer_fill(&decoder->out, 0, LENGTH_WORD);
        decoder->state.unsettled = LENGTH_WORD;
    }
    decoder->state.in_record = TRUE;
    return NULL;
}

const char *output_piece(Decoder *decoder, const guint8 *data, gsize length, Piece piece)
{
    const Decoding *decoding = decoder->decoding;
    if (decoding->output == OUTPUT_FORTRAN) {
        if (piece != PIECE_WHOLE || length < 2 ||
            data[0] > PIECE_WHOLE) /* ltf leaves rubbish in data[1] */
            return "a FORTRAN record has no control word (view=records shows it as it is)";
        piece = (Piece)data[0];
        data += 2;
        length -= 2;
    }
    if (!is_acceptable(decoding, data, length))
        return decode_unprintable;
    const char *fault = start_piece(decoder, piece);
    if (fault)
        return fault;
    if (has_length_word(decoding)) {
        gsize longest =
            decoding->output == OUTPUT_RDW ? LONGEST_RDW_RECORD : LONGEST_FORTRAN_RECORD;
        if (decoder->state.unsettled + length > longest)
            return "a record is too long for its length word (view=records shows it)";
        decoder->state.unsettled += (guint32)length;
    }
    append_data(decoder, data, length);
    if (piece & PIECE_LAST)
        output_end_record(decoder);
    return NULL;
}

static void append_trimmed(Decoder *decoder, const guint8 *record, gsize length)
{
    guint8 blank = decoder->decoding->codepage ? EBCDIC_BLANK : ' ';
    while (length && record[length - 1] == blank)
        length--;
    append_data(decoder, record, length);
    end_line(decoder);
}

/* Takes whole records in one sweep, which needs text that is ASCII or becomes it. */
static gboolean append_all_trimmed(Decoder *decoder, const guint8 *data, gsize count, gsize width)
{
    const Codepage *codepage = decoder->decoding->codepage;
    const Kernels *kernels = kernels_best();
    if (decoder->decoding->line_end != LINE_END_LF ||
        find_stray_lf(decoder->decoding, data, count * width))
        return FALSE;
    if (codepage) {
        guint8 *ascii = buffer_reserve(&decoder->scratch, count * width);
        if (!kernels->translate(codepage->ascii, data, count * width, ascii))
            return FALSE;
        data = ascii;
    }
    guint8 *space = buffer_reserve(&decoder->out, count * (width + 1));
    decoder->out.length += kernels->trim_lines(data, count, width, space);
    return TRUE;
}

const char *output_fixed(Decoder *decoder, const guint8 *data, gsize length, gsize width)
{
    if (decoder->decoding->output != OUTPUT_LINES) {
        buffer_append(&decoder->out, data, length);
        return NULL;
    }
    if (!is_acceptable(decoder->decoding, data, length))
        return decode_unprintable;
    gsize done =
        append_all_trimmed(decoder, data, length / width, width) ? length - length % width : 0;
    for (; done < length; done += width)
        append_trimmed(decoder, data + done, MIN(width, length - done));
    return NULL;
}
