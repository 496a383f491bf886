#include "record/text_profile.h"

#include "record/kernels.h"

enum {
    SAMPLE = 4096,
    BYTES_A_CONTROL = 32, /* random bytes have three times as many */
    SHORTEST_UTF16 = 8,
    DOS_END_OF_FILE = 0x1a,
};

void text_profile_init(TextProfile *profile, const Codepage *codepage)
{
    *profile = (TextProfile){.is_text = TRUE, .transcoder.codepage = codepage};
}

static void note_line(TextProfile *profile, guint64 length, gboolean ends_in_blank)
{
    profile->lines++;
    if (length > profile->longest_line) {
        profile->longest_line = length;
        profile->longest_at = profile->lines;
    }
    if (ends_in_blank && !profile->blank_at)
        profile->blank_at = profile->lines;
}

static void end_line(TextProfile *profile)
{
    guint8 blank = profile->transcoder.codepage ? EBCDIC_BLANK : ' ';
    note_line(profile, profile->line_length, profile->line_length && profile->last_byte == blank);
    profile->line_length = 0;
}

static void measure_lines(TextProfile *profile, const guint8 *data, gsize length)
{
    guint16 newlines[NEWLINE_SPAN + 8];
    gsize count = kernels_best()->find_newlines(data, length, newlines);
    guint8 blank = profile->transcoder.codepage ? EBCDIC_BLANK : ' ';
    gsize start = 0;
    if (count) {
        profile->line_length += newlines[0];
        profile->last_byte = newlines[0] ? data[newlines[0] - 1] : profile->last_byte;
        end_line(profile);
        start = newlines[count - 1] + 1U;
    }
    guint longest = 0, blanks = 0;
    for (gsize i = 1; i < count; i++) {
        longest = MAX(longest, newlines[i] - newlines[i - 1] - 1U);
        blanks |= data[newlines[i] - 1] == blank;
    }
    /* Few spans hold news, and only those need to be gone through line by line. */
    if (longest > profile->longest_line || (blanks && !profile->blank_at)) {
        for (gsize i = 1; i < count; i++)
            note_line(profile, newlines[i] - newlines[i - 1] - 1U, data[newlines[i] - 1] == blank);
    } else if (count) {
        profile->lines += count - 1;
    }
    profile->line_length += length - start;
    profile->last_byte = data[length - 1];
    profile->ends_in_newline = start == length;
}

static gboolean is_text_byte(guint8 byte)
{
    return byte >= ' ' || g_ascii_isspace(byte) || byte == DOS_END_OF_FILE;
}

/* With no byte order mark, it is known only if it starts with characters that are in Latin-1. */
static gboolean is_utf16(const guint8 *data, gsize length)
{
    if (length >= 2 && (memcmp(data, "\xff\xfe", 2) == 0 || memcmp(data, "\xfe\xff", 2) == 0))
        return TRUE;
    gsize high = length && data[0] ? 1 : 0, pairs = 0;
    while (2 * pairs + 1 < length && !data[2 * pairs + high] &&
           is_text_byte(data[2 * pairs + 1 - high]))
        pairs++;
    return pairs >= SHORTEST_UTF16;
}

static void judge_start(TextProfile *profile, const guint8 *data, gsize length)
{
    gsize controls = 0;
    for (gsize i = 0; i < length; i++)
        controls += !is_text_byte(data[i]);
    profile->looks_like_text = controls <= (length + BYTES_A_CONTROL * 3 / 4) / BYTES_A_CONTROL;
    profile->looks_like_utf16 = is_utf16(data, length);
}

gboolean text_profile_feed(TextProfile *profile, const guint8 *data, gsize length)
{
    if (profile->transcoder.codepage) {
        if (!profile->transcoder.offset)
            judge_start(profile, data, MIN(length, SAMPLE));
        profile->transcoded.length = 0;
        profile->is_text &=
            transcoder_feed(&profile->transcoder, data, length, &profile->transcoded);
        data = profile->transcoded.data;
        length = profile->transcoded.length;
    } else {
        profile->is_text &= memchr(data, 0, length) == NULL;
    }
    for (gsize at = 0; profile->is_text && at < length; at += NEWLINE_SPAN)
        measure_lines(profile, data + at, MIN(length - at, NEWLINE_SPAN));
    return profile->is_text;
}

void text_profile_finish(TextProfile *profile)
{
    end_line(profile);
    profile->is_text &= transcoder_finish(&profile->transcoder);
    profile->form = profile->transcoder.form;
    buffer_clear(&profile->transcoded);
}

static char *describe_fault(const Transcoder *transcoder)
{
    static const char *const ends[] = {"LF", "CR LF", "CR"};
    char shown[8] = "";
    if (transcoder->fault == TRANSCODE_NOT_UTF8)
        return g_strdup("is not in UTF-8");
    if (transcoder->fault == TRANSCODE_MIXED_ENDS)
        return g_strdup_printf("ends in %s, but those before it end in %s",
                               ends[transcoder->odd_end], ends[transcoder->form.line_end]);
    if (g_unichar_iscntrl(transcoder->character))
        return g_strdup_printf("has the control character U+%04X", transcoder->character);
    g_unichar_to_utf8(transcoder->character, shown);
    return g_strdup_printf("has '%s' (U+%04X), which code page %s lacks", shown,
                           transcoder->character, transcoder->codepage->name);
}

char *text_profile_explain(const TextProfile *profile)
{
    if (profile->is_text)
        return NULL;
    if (profile->looks_like_utf16)
        return g_strdup("it is in UTF-16, and only UTF-8 is converted");
    if (!profile->looks_like_text)
        return NULL;
    g_autofree char *fault = describe_fault(&profile->transcoder);
    return g_strdup_printf("line %" G_GUINT64_FORMAT " %s", profile->transcoder.lines + 1, fault);
}
