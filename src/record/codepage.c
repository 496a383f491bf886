#include "record/codepage.h"

#include "base/error.h"
#include "base/thread.h"

enum {
    EBCDIC_TAB = 0x05,
    EBCDIC_SHIFT_OUT = 0x0e,
    ANSITAPE_BAR = 0x6a,
    CP500_BAR = 0xbb,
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

/* Takes one byte of a longer character. Gives -2 until that is complete, -1 if invalid. */
static int continue_character(Transcoder *transcoder, guint8 byte)
{
    transcoder->partial[transcoder->partial_length++] = (char)byte;
    gunichar character = g_utf8_get_char_validated(transcoder->partial, transcoder->partial_length);
    if (character == (gunichar)-2 && transcoder->partial_length < sizeof transcoder->partial)
        return -2;
    transcoder->partial_length = 0;
    return codepage_encode(transcoder->codepage, character);
}

gboolean transcoder_feed(Transcoder *transcoder, const guint8 *text, gsize length, Buffer *out)
{
    guint8 *to = buffer_reserve(out, length);
    for (gsize i = 0; i < length; i++) {
        gboolean simple = text[i] < 0x80 && !transcoder->partial_length;
        int byte = simple ? transcoder->codepage->from_latin1[text[i]]
                          : continue_character(transcoder, text[i]);
        if (simple && text[i] == '\n')
            *to++ = TRANSCODED_NEWLINE;
        else if ((byte >= EBCDIC_BLANK && byte < 0xff) || byte == EBCDIC_TAB)
            *to++ = (guint8)byte;
        else if (byte != -2)
            return FALSE;
    }
    out->length = (gsize)(to - out->data);
    return TRUE;
}
