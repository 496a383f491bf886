#include "record/text_profile.h"

#include "record/kernels.h"

void text_profile_init(TextProfile *profile, const Codepage *codepage)
{
    *profile = (TextProfile){.is_text = TRUE, .transcoder.codepage = codepage};
}

static void end_line(TextProfile *profile)
{
    guint8 blank = profile->transcoder.codepage ? EBCDIC_BLANK : ' ';
    profile->longest_line = MAX(profile->longest_line, profile->line_length);
    profile->has_trailing_blank |= profile->line_length && profile->last_byte == blank;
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
    profile->longest_line = MAX(profile->longest_line, longest);
    profile->has_trailing_blank |= blanks != 0;
    profile->line_length += length - start;
    profile->last_byte = data[length - 1];
    profile->ends_in_newline = start == length;
}

gboolean text_profile_feed(TextProfile *profile, const guint8 *data, gsize length)
{
    if (profile->transcoder.codepage) {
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
    profile->is_text &= profile->transcoder.partial_length == 0;
    buffer_clear(&profile->transcoded);
}
