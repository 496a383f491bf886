/*
 * What view=guess goes by: how records seem to lie in a block that no label describes, how much of
 * a file is printable, and which code page makes pairs of its brackets.
 */
#pragma once

#include "record/decode.h"

/* How much of a block is looked at. */
#define GUESS_SAMPLE 8192

typedef struct {
    char layout;           /* F, V, D; or U if each block is a line */
    guint32 record_length; /* for F */
} GuessedLayout;

/* FALSE if the block shows no sign of holding cards or lines. */
gboolean guess_layout(const guint8 *block, gsize length, gboolean is_ebcdic, GuessedLayout *found);

/* FALSE if the layout that was guessed would take this later block for filling, or cut its line. */
gboolean guess_suits(const Decoding *decoding, const guint8 *block, gsize length);

#define GUESSED_PAGES 3

/* The default is the first. */
extern const char *const guessed_pages[GUESSED_PAGES];

typedef struct {
    guint64 pairs, strays; /* strays lack their other half */
    guint64 open;          /* of those, how many may still get it */
    guint64 last_open_at;
} Brackets;

/* Starts zeroed, but for the first. */
typedef struct {
    gboolean is_ebcdic;
    guint64 bytes, unprintable;
    guint8 last_byte;
    Brackets brackets[GUESSED_PAGES];
} Evidence;

/* Takes the bytes of a file's records. */
void evidence_add(Evidence *evidence, const guint8 *data, gsize length);

gboolean evidence_shows_text(const Evidence *evidence);

/* Whether so much is unprintable that the rest is not worth waiting for. */
gboolean evidence_rules_out_text(const Evidence *evidence);

/* An index into guessed_pages. */
guint evidence_best_page(const Evidence *evidence);
