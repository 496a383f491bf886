#include "record/text_profile.h"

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
    for (gsize at = 0, count; profile->is_text && at < length; at += count + 1) {
        const guint8 *newline = memchr(data + at, TRANSCODED_NEWLINE, length - at);
        count = newline ? (gsize)(newline - data) - at : length - at;
        profile->line_length += count;
        if (count)
            profile->last_byte = data[at + count - 1];
        profile->ends_in_newline = newline != NULL;
        if (newline)
            end_line(profile);
    }
    return profile->is_text;
}

void text_profile_finish(TextProfile *profile)
{
    end_line(profile);
    profile->is_text &= profile->transcoder.partial_length == 0;
    buffer_clear(&profile->transcoded);
}
