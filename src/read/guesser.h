/*
 * The check's helper for view=guess. Only the whole of a file shows which code page suits it, and
 * the page changes its size. So the file is decoded in each page at once, and the best is kept.
 * Under view=auto this only looks at the start of files, to tell whether guess would do better.
 */
#pragma once

#include "read/receiver.h"
#include "record/guess.h"

/* Starts zeroed. */
typedef struct {
    Sink sink; /* adds to the evidence */
    Guess guess;
    Pipeline records;
    Evidence evidence;
    gboolean is_refuted;   /* the file is to be shown as view=auto has it */
    guint64 advised_bytes; /* of all files so far */

    /* For the pages after the default, which the check's own pipeline has. */
    Pipeline pages[GUESSED_PAGES - 1];
    Index *indexes[GUESSED_PAGES - 1];
    guint page_count;
    guint taken_page;
} Guesser;

/* `receiver` may be NULL. */
void guesser_start(Guesser *guesser, const ViewPlan *plan, Receiver *receiver, const Entry *entry,
                   guint32 spacing);
void guesser_feed(Guesser *guesser, const Checkpoint *place, const Item *item);

/* After the last block: whether view=guess shows the file as text. */
gboolean guesser_finds_text(const Guesser *guesser);

/* The page that it is then in, as an index into guessed_pages. */
guint guesser_page(const Guesser *guesser);

/* The pipeline of a page other than the default. Its sink becomes the caller's. */
Pipeline *guesser_take_page(Guesser *guesser, guint page);

/* Ends the work on a file. */
void guesser_stop(Guesser *guesser);

void guesser_clear(Guesser *guesser);
