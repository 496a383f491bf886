#include "read/guesser.h"

enum {
    /* Advice should not slow the scan down. */
    ADVISED_IN_FILE = 1024 * 1024,
    ADVISED_IN_ALL = 64 * 1024 * 1024,
};

static void put(Sink *sink, guint64 offset G_GNUC_UNUSED, const guint8 *data, gsize length)
{
    evidence_add(&((Guesser *)sink)->evidence, data, length);
}

static void start_pages(Guesser *guesser, const Reading *shown, Receiver *receiver,
                        const Entry *entry, guint32 spacing)
{
    for (Reading reading = *shown; guesser->page_count + 1 < GUESSED_PAGES; guesser->page_count++) {
        Pipeline *page = &guesser->pages[guesser->page_count];
        reading.decoding.codepage = guesser->guess.pages[guesser->page_count + 1];
        pipeline_start(page, &reading, NULL);
        page->index = &guesser->indexes[guesser->page_count];
        page->spacing = spacing;
        if ((page->sink = receiver_open(receiver, entry)))
            page->sink->is_spare = TRUE;
    }
}

void guesser_start(Guesser *guesser, const ViewPlan *plan, Receiver *receiver, const Entry *entry,
                   guint32 spacing)
{
    guesser->guess = plan->guess;
    if (plan->guess.role == GUESS_ADVISES && guesser->advised_bytes > ADVISED_IN_ALL)
        guesser->guess.role = GUESS_NONE;
    guesser->is_refuted = !guesser->guess.role;
    if (guesser->is_refuted)
        return;
    Reading records = {plan->guess.text, SIZE_UNLIMITED};
    records.decoding.output = OUTPUT_BYTES;
    records.decoding.codepage = NULL;
    records.decoding.noise = plan->shown.decoding.noise;
    if (records.decoding.framing == FRAMING_CMS_FIXED)
        records.decoding.framing = FRAMING_BLOCK;
    guesser->evidence = (Evidence){.is_ebcdic = records.decoding.ebcdic};
    guesser->sink.put = put;
    pipeline_start(&guesser->records, &records, NULL);
    guesser->records.sink = &guesser->sink;
    if (plan->guess.role == GUESS_DECIDES && plan->guess.pages[0])
        start_pages(guesser, &plan->shown, receiver, entry, spacing);
}

void guesser_feed(Guesser *guesser, const Checkpoint *place, const Item *item)
{
    const Guess *guess = &guesser->guess;
    if (guesser->is_refuted ||
        (guess->role == GUESS_ADVISES && guesser->evidence.bytes > ADVISED_IN_FILE))
        return;
    guesser->advised_bytes += item->length;
    const char *fault = pipeline_feed(&guesser->records, place, item);
    for (guint i = 0; i < guesser->page_count; i++)
        pipeline_feed(&guesser->pages[i], place, item);
    if ((guess->has_guessed_layout && !item->fault &&
         (fault || !guess_suits(&guess->text, item->data, item->length))) ||
        (!guess->is_always_text && evidence_rules_out_text(&guesser->evidence)))
        guesser_stop(guesser);
}

gboolean guesser_finds_text(const Guesser *guesser)
{
    const Guess *guess = &guesser->guess;
    gboolean is_misfit = !guesser->evidence.bytes ||
                         (guesser->records.decoder.state.in_record && guess->role == GUESS_DECIDES);
    return !guesser->is_refuted && !(guess->has_guessed_layout && is_misfit) &&
           (guess->is_always_text || evidence_shows_text(&guesser->evidence));
}

guint guesser_page(const Guesser *guesser)
{
    return guesser->guess.pages[0] ? evidence_best_page(&guesser->evidence) : 0;
}

Pipeline *guesser_take_page(Guesser *guesser, guint page)
{
    guesser->taken_page = page;
    return &guesser->pages[page - 1];
}

void guesser_stop(Guesser *guesser)
{
    for (guint i = 0; i < guesser->page_count; i++) {
        Sink *sink = guesser->pages[i].sink;
        if (sink && i + 1 != guesser->taken_page)
            sink->free(sink);
        g_clear_pointer(&guesser->indexes[i], index_free);
    }
    guesser->page_count = guesser->taken_page = 0;
    guesser->is_refuted = TRUE;
}

void guesser_clear(Guesser *guesser)
{
    guesser_stop(guesser);
    decoder_clear(&guesser->records.decoder);
    for (gsize i = 0; i < G_N_ELEMENTS(guesser->pages); i++)
        decoder_clear(&guesser->pages[i].decoder);
}
