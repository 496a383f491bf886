#include "record/codepage.h"

#include "base/error.h"
#include "base/thread.h"

enum {
    EBCDIC_TAB = 0x05,
    EBCDIC_SHIFT_OUT = 0x0e,
    ANSITAPE_BAR = 0x6a,
    CP500_BAR = 0xbb,
    BYTE_ORDER_MARK = 0xfeff,
    REPLACEMENT = 0xfffd,
};

static char *iconv_name(const char *name)
{
    if (strcmp(name, CODEPAGE_ANSITAPE) == 0)
        return g_strdup("IBM500");
    const char *digits = name;
    if (g_ascii_strncasecmp(name, "cp", 2) == 0)
        digits += 2;
    else if (g_ascii_strncasecmp(name, "ibm", 3) == 0)
        digits += name[3] == '-' ? 4 : 3;
    guint64 number;
    if (g_ascii_string_to_unsigned(digits, 10, 1, 99999, &number, NULL))
        return g_strdup_printf("IBM%03u", (guint)number);
    return g_strdup(name);
}

static gboolean fill_unicode(Codepage *codepage, GError **error)
{
    g_autofree char *name = iconv_name(codepage->name);
    GIConv converter = g_iconv_open("UTF-8", name);
    if ((gintptr)converter == -1)
        return fail(error, ERROR_USAGE, "iconv does not know the code page '%s'", codepage->name);
    for (guint i = 0; i < 256; i++) {
        char byte = (char)i;
        gsize length = 0;
        g_iconv(converter, NULL, NULL, NULL, NULL);
        g_autofree char *text = g_convert_with_iconv(&byte, 1, converter, NULL, &length, NULL);
        codepage->unicode[i] = text && length ? g_utf8_get_char(text) : REPLACEMENT;
    }
    g_iconv_close(converter);
    if (codepage->unicode[EBCDIC_BLANK] != ' ' || codepage->unicode[0xf0] != '0' ||
        codepage->unicode[EBCDIC_SHIFT_OUT] != EBCDIC_SHIFT_OUT)
        return fail(error, ERROR_USAGE, "'%s' is not a single-byte EBCDIC code page",
                    codepage->name);
    if (strcmp(codepage->name, CODEPAGE_ANSITAPE) == 0) {
        codepage->unicode[CP500_BAR] = codepage->unicode[ANSITAPE_BAR];
        codepage->unicode[ANSITAPE_BAR] = '|';
    }
    return TRUE;
}

static Codepage *build(const char *name, GError **error)
{
    g_autofree Codepage *codepage = g_new0(Codepage, 1);
    codepage->name = name;
    if (!fill_unicode(codepage, error))
        return NULL;
    codepage->name = g_intern_string(name);
    memset(codepage->from_latin1, 0xff, sizeof codepage->from_latin1);
    for (guint i = 0; i < 256; i++) {
        gunichar character = codepage->unicode[i];
        codepage->ascii[i] = (guint8)MIN(character, CODEPAGE_NOT_ASCII);
        if (character < 256)
            codepage->from_latin1[character] = (gint16)i;
    }
    return g_steal_pointer(&codepage);
}

const Codepage *codepage_get(const char *name, GError **error)
{
    static GMutex lock;
    static GSList *known;
    HOLD_LOCK(&lock);
    for (const GSList *link = known; link; link = link->next) {
        if (g_ascii_strcasecmp(((const Codepage *)link->data)->name, name) == 0)
            return link->data;
    }
    Codepage *codepage = build(name, error);
    if (codepage)
        known = g_slist_prepend(known, codepage);
    return codepage;
}

gboolean codepage_looks_ebcdic(const guint8 *text, gsize length)
{
    gsize ebcdic = 0, ascii = 0;
    for (gsize i = 0; i < length; i++) {
        ebcdic += text[i] == EBCDIC_BLANK || text[i] > 0x80;
        ascii += text[i] != EBCDIC_BLANK && g_ascii_isprint(text[i]);
    }
    return ebcdic > ascii;
}

void codepage_decode(const Codepage *codepage, const guint8 *text, gsize length, Buffer *out)
{
    guint8 *to = buffer_reserve(out, 4 * length);
    for (gsize i = 0; i < length; i++) {
        gunichar character = codepage->unicode[text[i]];
        if (character < 0x80)
            *to++ = (guint8)character;
        else
            to += g_unichar_to_utf8(character, (char *)to);
    }
    out->length = (gsize)(to - out->data);
}

int codepage_encode(const Codepage *codepage, gunichar character)
{
    if (character < 256)
        return codepage->from_latin1[character];
    for (int i = 0; i < 256 && character != REPLACEMENT; i++) {
        if (codepage->unicode[i] == character)
            return i;
    }
    return -1;
}

static gboolean is_printable(int byte)
{
    return (byte >= EBCDIC_BLANK && byte < 0xff) || byte == EBCDIC_TAB;
}

static void end_line(Transcoder *transcoder, LineEnd end)
{
    transcoder->after_cr = FALSE;
    if (transcoder->lines && end != transcoder->form.line_end) {
        transcoder->fault = TRANSCODE_MIXED_ENDS;
        transcoder->odd_end = end;
        return;
    }
    transcoder->form.line_end = end;
    transcoder->lines++;
}

/* Takes one byte of a character, and gives its EBCDIC once it is whole; else -1. */
static int take_character(Transcoder *transcoder, guint8 byte, guint64 offset)
{
    gunichar character = byte;
    if (byte >= 0x80 || transcoder->partial_length) {
        transcoder->partial[transcoder->partial_length++] = (char)byte;
        character = g_utf8_get_char_validated(transcoder->partial, transcoder->partial_length);
        if (character == (gunichar)-2 && transcoder->partial_length < sizeof transcoder->partial)
            return -1;
        transcoder->partial_length = 0;
    }
    if (character == BYTE_ORDER_MARK && offset + 1 == strlen(UTF8_BOM)) {
        transcoder->form.has_bom = TRUE;
        return -1;
    }
    int encoded = codepage_encode(transcoder->codepage, character);
    if (is_printable(encoded))
        return encoded;
    transcoder->fault = g_unichar_validate(character) ? TRANSCODE_NO_CHARACTER : TRANSCODE_NOT_UTF8;
    transcoder->character = character;
    return -1;
}

/* Gives the byte to put out for this one, or -1 for none. */
static int take_byte(Transcoder *transcoder, guint8 byte, guint64 offset)
{
    if (transcoder->after_cr) {
        end_line(transcoder, byte == '\n' ? LINE_END_CR_LF : LINE_END_CR);
        if (byte == '\n' || transcoder->fault)
            return -1;
    }
    if (transcoder->partial_length || (byte != '\r' && byte != '\n'))
        return take_character(transcoder, byte, offset);
    if (byte == '\r')
        transcoder->after_cr = TRUE;
    else
        end_line(transcoder, LINE_END_LF);
    return TRANSCODED_NEWLINE;
}

gboolean transcoder_feed(Transcoder *transcoder, const guint8 *text, gsize length, Buffer *out)
{
    const gint16 *table = transcoder->codepage->from_latin1;
    guint8 *to = buffer_reserve(out, length);
    for (gsize i = 0; i < length && !transcoder->fault; i++) {
        if (!transcoder->after_cr && !transcoder->partial_length) {
            for (; i + 1 < length && text[i] < 0x80 && is_printable(table[text[i]]); i++)
                *to++ = (guint8)table[text[i]];
        }
        int byte = take_byte(transcoder, text[i], transcoder->offset + i);
        if (byte >= 0)
            *to++ = (guint8)byte;
    }
    transcoder->offset += length;
    out->length = (gsize)(to - out->data);
    return !transcoder->fault;
}

gboolean transcoder_finish(Transcoder *transcoder)
{
    if (!transcoder->fault && transcoder->after_cr)
        end_line(transcoder, LINE_END_CR);
    if (!transcoder->fault && transcoder->partial_length)
        transcoder->fault = TRANSCODE_NOT_UTF8;
    return !transcoder->fault;
}
