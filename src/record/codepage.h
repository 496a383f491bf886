/*
 * Single-byte EBCDIC code pages, as tables that are built once from iconv and kept for good. Labels
 * and text records are both converted through them.
 */
#pragma once

#include "base/buffer.h"

#define EBCDIC_BLANK 0x40
#define EBCDIC_ZERO 0xf0

/* In Codepage.ascii, for a character outside ASCII. */
#define CODEPAGE_NOT_ASCII 0x80

/* Code page 500 with the bar where the ansitape program has it. */
#define CODEPAGE_ANSITAPE "ansitape"
#define CODEPAGE_DEFAULT "037"

typedef struct {
    const char *name;
    gunichar unicode[256];
    guint8 ascii[256];
    gint16 from_latin1[256]; /* -1 where the page lacks the character */
} Codepage;

/* `name` is a number such as 037 or 1047, or a name that iconv knows. The result is never freed. */
const Codepage *codepage_get(const char *name, GError **error);

/* Whether text of unknown origin is more likely EBCDIC than ASCII. */
gboolean codepage_looks_ebcdic(const guint8 *text, gsize length);

/* Appends the text as UTF-8. */
void codepage_decode(const Codepage *codepage, const guint8 *text, gsize length, Buffer *out);

/* The byte for `character`, or -1. */
int codepage_encode(const Codepage *codepage, gunichar character);

typedef enum {
    LINE_END_LF,
    LINE_END_CR_LF,
    LINE_END_CR,
} LineEnd;

/* How a text was saved. EBCDIC records have no place for this, so our labels keep it. */
typedef struct {
    LineEnd line_end;
    gboolean has_bom; /* it starts with UTF8_BOM */
} TextForm;

#define UTF8_BOM "\xef\xbb\xbf"

typedef enum {
    TRANSCODE_OK,
    TRANSCODE_NOT_UTF8,
    TRANSCODE_NO_CHARACTER, /* a control character, or one that the page lacks */
    TRANSCODE_MIXED_ENDS,
} TranscodeFault;

/* Turns a stream of UTF-8 into EBCDIC lines, and finds its form on the way. */
typedef struct {
    const Codepage *codepage;
    TextForm form;
    guint64 lines; /* that have ended; a fault is in the next */
    TranscodeFault fault;
    gunichar character; /* for TRANSCODE_NO_CHARACTER */
    LineEnd odd_end;    /* for TRANSCODE_MIXED_ENDS */

    guint64 offset;
    gboolean after_cr;
    char partial[4];
    guint8 partial_length;
} Transcoder;

/* Stands for a line end in a Transcoder's output, and cannot come from any other character. */
#define TRANSCODED_NEWLINE '\n'

/*
 * FALSE, with `fault` set, if there is anything but a byte order mark at the start, line ends of
 * one kind, tabs, and printable characters of the code page.
 */
gboolean transcoder_feed(Transcoder *transcoder, const guint8 *text, gsize length, Buffer *out);
gboolean transcoder_finish(Transcoder *transcoder);
