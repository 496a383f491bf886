/*
 * The rules that say which bytes a recorded file holds: its records as lines, or joined, or its
 * blocks as they are. They turn what the labels say, and the user's view= option, into a Decoding.
 * The rules are in mount.ltffs(8), and scripts depend on them.
 */
#pragma once

#include "label/description.h"
#include "record/decode.h"
#include "record/guess.h"

/* In the order of the choices for view= in options/options.c. */
typedef enum {
    VIEW_AUTO,
    VIEW_RAW,
    VIEW_RECORDS,
    VIEW_TEXT,
    VIEW_GUESS,
} View;

static inline gboolean view_is_automatic(View view)
{
    return view == VIEW_AUTO || view == VIEW_GUESS;
}

typedef struct {
    View view;
    const char *codepage; /* NULL for the default */
    gboolean salvage;
    const char *record_format; /* for a file with no HDR2, such as "FB"; or NULL */
    guint32 record_length;     /* for such a file; 0 if each block is one record */
} ViewOptions;

#define SIZE_UNLIMITED G_MAXUINT64

/* A way to decode a file, cut to the size that its labels give. */
typedef struct {
    Decoding decoding;
    guint64 limit;
} Reading;

typedef enum {
    GUESS_NONE,
    GUESS_ADVISES, /* view=auto only wants to know whether view=guess would do better */
    GUESS_DECIDES, /* between the text that is shown, its other code pages, and the fallback */
} GuessRole;

typedef struct {
    GuessRole role;
    Decoding text;
    gboolean has_guessed_layout; /* so records that make no sense are no damage */
    gboolean is_always_text;
    const Codepage *pages[GUESSED_PAGES]; /* all NULL if there is no choice */
} Guess;

typedef struct {
    Reading shown;
    gboolean has_fallback; /* for when `shown` meets an unprintable character */
    Reading fallback;
    Guess guess;
    gboolean verifies; /* the original has a checksum */
    gboolean sums_adler32;
    gboolean shown_is_original;
    Reading original;
} ViewPlan;

/* `first_block` may be NULL. Fails only if iconv lacks the code page. */
gboolean view_plan(const Description *described, const ViewOptions *options,
                   const guint8 *first_block, gsize length, ViewPlan *plan, GError **error);

/* Whether the labels alone say how many bytes the file holds. */
gboolean view_size_is_given(const Description *description, const ViewOptions *options);

/* For records that lie otherwise than on a tape of their own. */
void view_plan_set_framing(ViewPlan *plan, Framing framing);
