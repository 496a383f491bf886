#include "catalog/view.h"

#include <sys/stat.h>

#include "base/error.h"

/* ltf's size is exact for binary files. For text it counts a last line that it may have dropped. */
static gboolean original_size_is_exact(const Description *file)
{
    gboolean is_native_binary = file->original == ORIGINAL_BYTES && !strchr("DS", file->layout);
    return file->has_size && (file->commit_id || is_native_binary);
}

gboolean view_size_is_given(const Description *description, const ViewOptions *options)
{
    return view_is_automatic(options->view) && !options->salvage && !description->fault &&
           !description->is_plain && original_size_is_exact(description);
}

static Framing framing_of(const Description *file, const guint8 *first_block, gsize length)
{
    switch (file->layout) {
    case 'F':
        return FRAMING_FIXED;
    case 'D':
        return file->may_have_binary_counts && first_block &&
                       decode_has_binary_counts(first_block, length, file->record_length)
                   ? FRAMING_BINARY_COUNTS
                   : FRAMING_DECIMAL;
    case 'S':
        return FRAMING_SEGMENTED;
    case 'V':
        return FRAMING_VARIABLE;
    default:
        return FRAMING_BLOCK;
    }
}

static Reading as_records(Reading reading, const Description *file, const guint8 *first_block,
                          gsize length)
{
    reading.decoding.framing = (guint8)framing_of(file, first_block, length);
    reading.decoding.record_length = file->record_length;
    reading.decoding.buffer_offset = (guint8)file->buffer_offset;
    reading.decoding.ebcdic = file->ebcdic != FALSE;
    reading.decoding.padded = file->padded != FALSE;
    return reading;
}

static Reading as_text(Reading reading, const Description *file, const Codepage *codepage)
{
    reading.decoding.output = file->stream ? OUTPUT_BYTES : OUTPUT_LINES;
    reading.decoding.codepage = codepage;
    return reading;
}

static Reading as_original(Reading reading, const Description *file, const Codepage *codepage)
{
    if (file->original == ORIGINAL_LINES)
        reading = as_text(reading, file, codepage);
    else if (file->original == ORIGINAL_FORTRAN)
        reading.decoding.output = OUTPUT_FORTRAN;
    reading.decoding.line_end = file->form.line_end & 3;
    reading.decoding.has_bom = file->form.has_bom != FALSE;
    /* With a size to go by, circumflexes at the end of a block are data like any other. */
    if (original_size_is_exact(file)) {
        reading.limit = file->info.size;
        reading.decoding.padded = FALSE;
    }
    return reading;
}

static void plan_auto(const Description *file, Reading raw, Reading records, Reading text,
                      ViewPlan *plan)
{
    if (file->layout == 'U') {
        plan->shown = raw;
    } else if (!file->ebcdic && file->control == 'M') {
        plan->shown = records;
    } else {
        plan->shown = text;
        if (file->layout == 'F' || file->layout == 'V') {
            plan->shown.decoding.only_printable = TRUE;
            plan->has_fallback = TRUE;
            plan->fallback = records;
            plan->fallback.decoding.output = file->layout == 'V' ? OUTPUT_RDW : OUTPUT_BYTES;
        }
    }
}

/* The page to read EBCDIC in: `first`, else `second`, else the default. NULL for ASCII. */
static gboolean find_codepage(const Description *file, const char *first, const char *second,
                              const Codepage **codepage, GError **error)
{
    const char *name = first ? first : second ? second : CODEPAGE_DEFAULT;
    *codepage = file->ebcdic ? codepage_get(name, error) : NULL;
    return *codepage || !file->ebcdic;
}

/* Fills in what the labels leave open. FALSE if the file shows no sign of cards or lines. */
static gboolean guess_description(Description *file, const guint8 *first_block, gsize length)
{
    GuessedLayout found;
    if (!first_block) /* of a member, whose blocks are its records */
        return file->ebcdic;
    gboolean is_described = file->format != 0;
    if (!length || (is_described && !file->ebcdic))
        return FALSE;
    file->ebcdic = codepage_looks_ebcdic(first_block, MIN(length, GUESS_SAMPLE));
    if ((is_described && !file->ebcdic) || !guess_layout(first_block, length, file->ebcdic, &found))
        return FALSE;
    file->layout = found.layout;
    file->record_length = found.record_length;
    file->padded = file->may_have_binary_counts = FALSE;
    return TRUE;
}

static gboolean find_guessed_pages(Guess *guess)
{
    for (guint i = 0; i < GUESSED_PAGES; i++) {
        if (!(guess->pages[i] = codepage_get(guessed_pages[i], NULL)))
            return FALSE;
    }
    return TRUE;
}

/* Adds to the plan for view=auto. `raw` is the file's blocks as they are. */
static void plan_guess(Description file, const ViewOptions *options, Reading raw,
                       const guint8 *first_block, gsize length, ViewPlan *plan)
{
    Guess guess = {options->view == VIEW_GUESS ? GUESS_DECIDES : GUESS_ADVISES,
                   .has_guessed_layout = file.layout == 'U'};
    const Codepage *codepage;
    if (guess.has_guessed_layout ? !guess_description(&file, first_block, length) : !file.ebcdic)
        return;
    if (!find_codepage(&file, options->codepage, file.codepage, &codepage, NULL) ||
        (file.ebcdic && !options->codepage && !file.codepage && !find_guessed_pages(&guess)))
        return;
    Reading text = as_text(as_records(raw, &file, first_block, length), &file, codepage);
    guess.is_always_text = !guess.has_guessed_layout && !plan->has_fallback;
    text.decoding.escapes_lf = file.ebcdic && !guess.is_always_text;
    guess.text = text.decoding;
    plan->guess = guess;
    if (guess.role == GUESS_ADVISES)
        return;
    if (guess.has_guessed_layout)
        plan->fallback = plan->shown;
    plan->has_fallback = !guess.is_always_text;
    plan->shown = text;
}

/* Only blocks of one length, whose bytes are shown as they are, tell what a lost one held. */
static void plan_for_losses(const Description *file, Decoding *decoding)
{
    gboolean has_length = file->layout == 'F' || (file->layout == 'U' && file->commit_id);
    guint32 length = file->first_block_length ? file->first_block_length
                     : has_length             ? file->block_length
                                              : 0;
    if (!decoding->salvage || decoding->output != OUTPUT_BYTES || decoding->only_printable ||
        length > MEDIUM_MAX_BLOCK)
        return;
    decoding->is_even = file->first_block_length || original_size_is_exact(file);
    length -= MIN(length, decoding->buffer_offset);
    decoding->lost_length =
        length -
        (decoding->padded && decoding->record_length ? length % decoding->record_length : 0);
}

gboolean view_plan(const Description *described, const ViewOptions *options,
                   const guint8 *first_block, gsize length, ViewPlan *plan, GError **error)
{
    Description told;
    const Description *file = described;
    if (!file->format && !file->is_plain && options->record_format) {
        told = *described;
        told.layout = g_ascii_toupper(*options->record_format);
        told.record_length = options->record_length;
        file = &told;
    }
    const Codepage *chosen, *writers;
    if (!find_codepage(file, options->codepage, file->codepage, &chosen, error) ||
        !find_codepage(file, file->codepage, NULL, &writers, error))
        return FALSE;
    Reading raw = {{.salvage = options->salvage != FALSE}, SIZE_UNLIMITED};
    Reading records = as_records(raw, file, first_block, length);
    Reading text = as_text(records, file, chosen);

    /* A link's target is the same in every view. */
    View view = S_ISLNK(file->info.mode) || options->view == VIEW_GUESS ? VIEW_AUTO : options->view;
    if (file->is_plain && view != VIEW_RAW)
        view = VIEW_AUTO;
    /* Strange user labels may be ours, spoiled, with a checksum still to come. */
    *plan = (ViewPlan){.verifies = file->commit_id || file->has_user_labels,
                       .sums_adler32 = file->is_plain,
                       .original = as_original(records, file, writers)};
    plan->shown_is_original = (view == VIEW_AUTO && file->original) ||
                              (view == VIEW_RECORDS && file->original == ORIGINAL_BYTES);
    if (plan->shown_is_original)
        plan->shown = plan->original;
    else if (view == VIEW_AUTO)
        plan_auto(file, raw, records, text, plan);
    else
        plan->shown = view == VIEW_RAW ? raw : view == VIEW_RECORDS ? records : text;
    if (view_is_automatic(options->view) && !plan->shown_is_original && !file->is_plain &&
        S_ISREG(file->info.mode))
        plan_guess(*file, options, raw, first_block, length, plan);
    plan_for_losses(file, &plan->shown.decoding);
    plan_for_losses(file, &plan->fallback.decoding);
    return TRUE;
}

void view_plan_set_framing(ViewPlan *plan, Framing framing)
{
    plan->shown.decoding.framing = plan->fallback.decoding.framing = plan->guess.text.framing =
        (guint8)framing;
}
