/*
 * Finds out whether a new file is text, and how long its lines are. A dialect needs that to choose
 * a record format before the header labels are written.
 */
#pragma once

#include "record/codepage.h"

typedef struct {
    gboolean is_text; /* no NUL; with a code page, only what a Transcoder takes */
    gboolean ends_in_newline;
    guint64 longest_line; /* in recorded bytes, without the newline */
    guint64 longest_at;   /* the number of that line, from 1 */
    guint64 blank_at;     /* of the first line that ends in a blank, or 0 */
    TextForm form;        /* with a code page */

    gboolean looks_like_text; /* by its start, whether or not the code page can hold it */
    gboolean looks_like_utf16;
    guint64 lines;
    guint64 line_length;
    guint8 last_byte;
    Transcoder transcoder;
    Buffer transcoded;
} TextProfile;

/* `codepage` is NULL for a dialect that records text as it is. */
void text_profile_init(TextProfile *profile, const Codepage *codepage);

/* Returns FALSE once the file is known not to be text. BUFFER_SLACK bytes must follow `data`. */
gboolean text_profile_feed(TextProfile *profile, const guint8 *data, gsize length);

/* Completes the profile and frees what it needed meanwhile. */
void text_profile_finish(TextProfile *profile);

/* Why the code page cannot hold a file that a person would call text. NULL for any other file. */
char *text_profile_explain(const TextProfile *profile);
