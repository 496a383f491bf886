#include "rescue/align.h"

#include <stdlib.h>
#include <zlib.h>

#include "base/checksum.h"

enum {
    LABEL_LENGTH = 80,
    NEARBY = 16,
    MOST_PIECES = 4, /* that a block is split into */
    /* Tapes may start alike, so this many blocks of data are compared after the last place. */
    BLOCKS_BEYOND = 8,
    /* The search for an anchor ends after this many items, or this many that the image lacks. */
    MOST_BETWEEN_ANCHORS = 1024 * 1024,
    MOST_STRANGERS = 4096,
    /* Drives seldom give wrong blocks for good, so more than these few mean another tape. */
    MISREADS = 3,
    BLOCKS_A_MISREAD = 20,
};

Token token_of(const Item *item, guint64 where)
{
    TokenKind kind = item->kind == ITEM_MARK ? TOKEN_MARK : item->fault ? TOKEN_BAD : TOKEN_BLOCK;
    gsize length = item->kind == ITEM_LOST ? 0 : item->length;
    Token token = {.where = where, .length = length & 0xfffffff, .kind = kind & 3};
    if (kind == TOKEN_BLOCK) {
        token.hash = checksum_chain(0, item->data, length);
        token.crc = (guint32)crc32_z(0, item->data, length);
    }
    return token;
}

typedef struct {
    guint64 hash;
    guint index;
} Sorted;

typedef struct {
    Alignment *alignment;
    const Token *image;
    guint count;
    GArray *by_hash; /* Sorted, for the image's good blocks */

    guint at;     /* the first token of the image that is not dealt with */
    GArray *read; /* Token: the source's, as far as they are read, and not yet let go */
    guint passed; /* how many of those come before the same place */
    Next source_state;
    guint bad_count;       /* in the image */
    guint32 short_lengths; /* a bit for each that a good block of the image has, and noise could */

    /* Good blocks, of labels and of data: */
    guint64 agreeing[2], differing[2];
} Aligner;

static gint compare_hashes(gconstpointer a, gconstpointer b)
{
    guint64 left = ((const Sorted *)a)->hash, right = ((const Sorted *)b)->hash;
    return (left > right) - (left < right);
}

static GArray *find_anchors(GArray *image)
{
    GArray *by_hash = g_array_new(FALSE, FALSE, sizeof(Sorted));
    for (guint i = 0; i < image->len; i++) {
        const Token *token = &g_array_index(image, Token, i);
        if (token->kind == TOKEN_BLOCK)
            g_array_append_vals(by_hash, &(Sorted){token->hash, i}, 1);
    }
    g_array_sort(by_hash, compare_hashes);
    const Sorted *all = (const Sorted *)by_hash->data;
    for (guint i = 0; i < by_hash->len; i++)
        g_array_index(image, Token, all[i].index).is_anchor =
            (!i || all[i - 1].hash != all[i].hash) &&
            (i + 1 == by_hash->len || all[i + 1].hash != all[i].hash);
    return by_hash;
}

/* A place in the image that has the source's good block, or NULL. */
static const Sorted *find_in_image(const Aligner *aligner, const Token *token)
{
    const GArray *all = aligner->by_hash;
    return all->len ? bsearch(&(Sorted){.hash = token->hash}, all->data, all->len, sizeof(Sorted),
                              compare_hashes)
                    : NULL;
}

static gboolean is_same(const Token *a, const Token *b)
{
    return a->kind != TOKEN_BAD && a->kind == b->kind && a->hash == b->hash;
}

static guint count_ahead(const Aligner *aligner)
{
    return aligner->read->len - aligner->passed;
}

/* The source's token at this distance ahead, or NULL. It is valid until the next call. */
static const Token *peek(Aligner *aligner, guint distance)
{
    const Alignment *alignment = aligner->alignment;
    while (count_ahead(aligner) <= distance && aligner->source_state == NEXT_TOKEN) {
        guint64 opposite = (guint64)aligner->at + count_ahead(aligner);
        gboolean is_sought =
            opposite < aligner->count && aligner->image[opposite].kind == TOKEN_BAD;
        Token token;
        aligner->source_state = alignment->next(
            alignment->context, count_ahead(aligner) || is_sought, is_sought, &token);
        if (aligner->source_state == NEXT_TOKEN)
            g_array_append_val(aligner->read, token);
    }
    return distance < count_ahead(aligner)
               ? &g_array_index(aligner->read, Token, aligner->passed + distance)
               : NULL;
}

/* A number of tokens in each read. */
typedef struct {
    guint image, source;
} Span;

/* A bad block may have a twin further on, which then looks unique. So the nearest anchor counts. */
static gboolean is_nearer(Span span, Span best)
{
    guint radius = MAX(span.image, span.source), best_radius = MAX(best.image, best.source);
    return radius < best_radius ||
           (radius == best_radius && MIN(span.image, span.source) > MIN(best.image, best.source));
}

/* How much of each read comes before the next anchor. FALSE if there is none. */
static gboolean find_next_anchor(Aligner *aligner, Span *best)
{
    const Span none = {G_MAXUINT, 0};
    guint distance = 0, strangers = 0;
    *best = none;
    for (const Token *token;
         distance <= MAX(best->image, best->source) && distance < MOST_BETWEEN_ANCHORS &&
         strangers < MOST_STRANGERS + aligner->bad_count && (token = peek(aligner, distance));
         distance++) {
        const Sorted *found = token->kind == TOKEN_BLOCK ? find_in_image(aligner, token) : NULL;
        strangers += token->kind == TOKEN_BLOCK && !found;
        if (found && found->index >= aligner->at && aligner->image[found->index].is_anchor &&
            is_nearer((Span){found->index - aligner->at, distance}, *best))
            *best = (Span){found->index - aligner->at, distance};
    }
    Span rest = {aligner->count - aligner->at, count_ahead(aligner)};
    if (best->image != none.image)
        return TRUE;
    *best = rest;
    return aligner->source_state == NEXT_END;
}

/* The two reads between two places where they agree. */
typedef struct {
    const Token *image, *source;
    Span span;
} Gap;

static void add_finding(Aligner *aligner, FindingKind kind, Gap gap, gboolean may_miscount)
{
    GArray *taken = aligner->alignment->taken;
    Finding finding = {kind,       (guint)(gap.image - aligner->image),        gap.span.image,
                       taken->len, kind == FINDING_MEND ? gap.span.source : 0, may_miscount};
    g_array_append_vals(taken, gap.source, finding.taken_count);
    g_array_append_val(aligner->alignment->findings, finding);
}

typedef struct {
    guint bad, marks, blocks[2]; /* the good ones: of labels, and of data */
    guint64 bytes;
    guint32 crc;
} Tally;

static Tally tally(const Token *tokens, guint count)
{
    Tally all = {0};
    for (const Token *token = tokens; count--; token++) {
        all.bad += token->kind == TOKEN_BAD;
        all.marks += token->kind == TOKEN_MARK;
        all.blocks[token->length != LABEL_LENGTH] += token->kind == TOKEN_BLOCK;
        all.bytes += token->length;
        all.crc = (guint32)crc32_combine(all.crc, token->crc, token->length);
    }
    return all;
}

static void note_agreement(Aligner *aligner, const Token *token)
{
    aligner->agreeing[token->length != LABEL_LENGTH] += token->kind == TOKEN_BLOCK;
}

/* Whether the image's good block, which the source has bad, may be the same as another of those. */
static gboolean may_be_shifted(Gap gap, guint index)
{
    for (guint i = index - MIN(index, NEARBY); i < MIN(gap.span.image, index + NEARBY); i++) {
        if (gap.image[i].kind == TOKEN_BAD && is_same(&gap.source[i], &gap.image[index]))
            return TRUE;
    }
    return FALSE;
}

/* If both reads are bad in a gap, a split or a join in each would leave them out of step there. */
static gboolean stays_in_step(Gap gap)
{
    for (guint i = 0; i < gap.span.image; i++) {
        const Token *ours = &gap.image[i], *theirs = &gap.source[i];
        gboolean may_be_piece =
            theirs->kind == TOKEN_BAD && ((i && theirs[-1].kind == TOKEN_BAD) ||
                                          (i + 1 < gap.span.source && theirs[1].kind == TOKEN_BAD));
        gboolean lengths_are_known = (ours->length || ours->kind == TOKEN_MARK) &&
                                     (theirs->length || theirs->kind == TOKEN_MARK);
        if ((lengths_are_known && ours->length != theirs->length) ||
            (may_be_piece && may_be_shifted(gap, i)))
            return FALSE;
    }
    return TRUE;
}

/* Whether the good items could not be what the bad ones were, going by those alone. */
static gboolean is_implausible(const Aligner *aligner, Gap gap)
{
    /* A source that has too little there has lost some of it. */
    guint64 flagged = tally(gap.image, gap.span.image).bytes,
            good = tally(gap.source, gap.span.source).bytes;
    gboolean has_noise = FALSE;
    for (const Token *token = gap.source; token < gap.source + gap.span.source; token++)
        has_noise |= token->kind == TOKEN_BLOCK && token->length < MEDIUM_SHORTEST_BLOCK &&
                     !(aligner->short_lengths >> token->length & 1) && token->length != flagged;
    return has_noise || flagged > good + good / 8 + MEDIUM_SHORTEST_BLOCK ||
           gap.span.image > gap.span.source * MOST_PIECES;
}

/* With as many items in both reads, each stands for the one opposite, unless two good ones differ.
 */
static gboolean take_one_for_one(Aligner *aligner, Gap gap)
{
    gboolean has_bad_source = FALSE;
    for (guint i = 0; i < gap.span.image; i++) {
        const Token *ours = &gap.image[i], *theirs = &gap.source[i];
        has_bad_source |= theirs->kind == TOKEN_BAD;
        if (theirs->kind != TOKEN_BAD &&
            (ours->kind == TOKEN_BAD ? is_implausible(aligner, (Gap){ours, theirs, {1, 1}})
                                     : !is_same(ours, theirs)))
            return FALSE;
    }
    if (has_bad_source && !stays_in_step(gap))
        return FALSE;
    for (guint i = 0; i < gap.span.image; i++) {
        const Token *ours = &gap.image[i], *theirs = &gap.source[i];
        if (ours->kind == TOKEN_BAD && theirs->kind != TOKEN_BAD)
            add_finding(aligner, FINDING_MEND, (Gap){ours, theirs, {1, 1}},
                        has_bad_source || theirs->kind == TOKEN_MARK);
        else if (is_same(ours, theirs))
            note_agreement(aligner, ours);
    }
    return TRUE;
}

/* Whether a run of bad items can be what some number of good ones became. */
static gboolean may_stand_for(const Aligner *aligner, Gap gap)
{
    if (is_implausible(aligner, gap))
        return FALSE;
    if (gap.span.source <= gap.span.image ||
        tally(gap.image, gap.span.image).bytes == tally(gap.source, gap.span.source).bytes)
        return TRUE;
    /* A source that has more may have read a block twice. */
    const Token *before = gap.image > aligner->image ? gap.image - 1 : NULL;
    const Token *after = gap.image + gap.span.image;
    for (const Token *token = gap.source; token < gap.source + gap.span.source; before = token++) {
        if (token->kind == TOKEN_BLOCK && before && is_same(before, token))
            return FALSE;
    }
    return !before || before->kind != TOKEN_BLOCK || !is_same(before, after);
}

/*
 * Lays the good tokens of `flawed` on those of `sound`, with at least one under each run of bad
 * ones. It works from the front if `step` is 1 and from the back if that is -1, and puts each as
 * early as it can. `places` gets the index in `sound` of each good one.
 */
static gboolean lay_on(const Token *flawed, guint count, const Token *sound, guint sound_count,
                       int step, guint *places)
{
    guint done = 0, used = 0, run_end = 0, run_used = 0;
    gboolean has_run = FALSE;
    for (guint64 work = 0; used < sound_count && work < MOST_BETWEEN_ANCHORS; work++) {
        guint ours = step > 0 ? done : count - 1 - done,
              theirs = step > 0 ? used : sound_count - 1 - used;
        if (done < count && flawed[ours].kind == TOKEN_BAD) {
            while (done < count && flawed[step > 0 ? done : count - 1 - done].kind == TOKEN_BAD)
                done++;
            has_run = TRUE;
            run_end = done;
            run_used = ++used;
        } else if (done < count && is_same(&flawed[ours], &sound[theirs])) {
            places[ours] = theirs;
            done++;
            used++;
        } else if (has_run) { /* the last run has to stand for one more */
            done = run_end;
            used = ++run_used;
        } else {
            return FALSE;
        }
    }
    return done == count && used == sound_count;
}

/* For a source that is all good: takes each run of bad ones, if there is only one way to place
 * them. */
static gboolean take_runs(Aligner *aligner, Gap gap, guint *early)
{
    g_autofree guint *late = g_new0(guint, gap.span.image);
    if (!lay_on(gap.image, gap.span.image, gap.source, gap.span.source, -1, late) ||
        memcmp(early, late, gap.span.image * sizeof *late) != 0)
        return FALSE;
    for (guint first = 0, end; first < gap.span.image; first = MAX(end, first + 1)) {
        for (end = first; end < gap.span.image && gap.image[end].kind == TOKEN_BAD;)
            end++;
        guint from = first ? early[first - 1] + 1 : 0,
              until = end < gap.span.image ? early[end] : gap.span.source;
        Gap run = {gap.image + first, gap.source + from, {end - first, until - from}};
        if (end > first)
            add_finding(aligner, may_stand_for(aligner, run) ? FINDING_MEND : FINDING_UNSURE, run,
                        TRUE);
    }
    return TRUE;
}

/* One read has good items there that the other has not, nor can hide in bad ones. */
static void note_difference(Aligner *aligner, Gap gap, const Tally *image, const Tally *source)
{
    gboolean is_only_split = !image->bad && !source->bad && !image->marks && !source->marks &&
                             image->bytes == source->bytes && image->crc == source->crc;
    if (is_only_split)
        return;
    if (gap.image == aligner->image && gap.span.image && gap.span.source &&
        gap.image->kind == TOKEN_BLOCK && gap.source->kind == TOKEN_BLOCK &&
        !find_in_image(aligner, gap.source))
        aligner->alignment->is_other_tape = TRUE; /* most likely its volume label differs */
    guint strangers[2] = {0}, differing = 0;
    for (const Token *token = gap.source; token < gap.source + gap.span.source; token++)
        strangers[token->length != LABEL_LENGTH] +=
            token->kind == TOKEN_BLOCK && !find_in_image(aligner, token);
    for (gsize i = 0; i < G_N_ELEMENTS(strangers); i++) {
        strangers[i] -= MIN(strangers[i], image->bad); /* those may be what the bad ones were */
        aligner->differing[i] += MIN(image->blocks[i], strangers[i]);
        differing += strangers[i];
    }
    if (!differing && image->bad)
        add_finding(aligner, FINDING_UNSURE, gap, FALSE);
    else if (gap.span.source > source->bad || !source->bad)
        add_finding(aligner,
                    !differing && gap.span.image > gap.span.source - source->bad ? FINDING_LACKS
                                                                                 : FINDING_DIFFERS,
                    gap, FALSE);
}

static void settle(Aligner *aligner, Gap gap)
{
    /* A read may have stopped anywhere, so the ends agree only if a mark comes before them. */
    const Token *last = aligner->image + aligner->count - 1;
    gboolean is_open = gap.image + gap.span.image > last && last->kind != TOKEN_MARK;
    gboolean ends_alike = gap.span.source && (is_same(last, &gap.source[gap.span.source - 1]) ||
                                              gap.source[gap.span.source - 1].kind == TOKEN_MARK);
    if (gap.span.image == gap.span.source && (!is_open || ends_alike) &&
        take_one_for_one(aligner, gap))
        return;
    for (; gap.span.image && gap.span.source &&
           is_same(gap.image + gap.span.image - 1, gap.source + gap.span.source - 1);
         gap.span.source--)
        note_agreement(aligner, gap.image + --gap.span.image);
    Tally image = tally(gap.image, gap.span.image), source = tally(gap.source, gap.span.source);
    g_autofree guint *places = g_new0(guint, MAX(gap.span.image, gap.span.source));
    if (image.bad && source.bad) {
        if (source.bad < gap.span.source)
            add_finding(aligner, FINDING_UNSURE, gap, FALSE);
    } else if (image.bad &&
               lay_on(gap.image, gap.span.image, gap.source, gap.span.source, 1, places)) {
        if (is_open || !take_runs(aligner, gap, places))
            add_finding(aligner, FINDING_UNSURE, gap, FALSE);
    } else if (!source.bad ||
               !lay_on(gap.source, gap.span.source, gap.image, gap.span.image, 1, places)) {
        note_difference(aligner, gap, &image, &source);
    }
}

static void advance(Aligner *aligner, Span span)
{
    aligner->at += span.image;
    aligner->passed += span.source;
    if (aligner->passed && aligner->passed >= count_ahead(aligner)) {
        g_array_remove_range(aligner->read, 0, aligner->passed);
        aligner->passed = 0;
    }
}

/* With no anchor ahead nothing is taken, but what the source has may show that it is another tape.
 */
static void give_up(Aligner *aligner, Span rest)
{
    guint count = MIN(rest.image, rest.source), differing = 0;
    for (guint i = 0; i < count; i++) {
        const Token *ours = aligner->image + aligner->at + i, *theirs = peek(aligner, i);
        if (ours->kind != TOKEN_BLOCK || theirs->kind != TOKEN_BLOCK ||
            find_in_image(aligner, theirs))
            continue;
        aligner->differing[ours->length != LABEL_LENGTH]++;
        if (!differing++)
            add_finding(aligner, FINDING_DIFFERS, (Gap){ours, theirs, {1, 1}}, FALSE);
    }
    if (count && !differing && aligner->image[aligner->at].kind == TOKEN_BAD)
        add_finding(aligner, FINDING_UNSURE, (Gap){aligner->image + aligner->at, NULL, {1, 0}},
                    FALSE);
}

static gboolean differs_too_much(const Aligner *aligner)
{
    guint64 agreeing = aligner->agreeing[0] + aligner->agreeing[1];
    guint64 data = aligner->differing[1], all = aligner->differing[0] + data;
    return aligner->differing[0] > 1 || (data && data >= aligner->agreeing[1]) ||
           (all > MISREADS && all * BLOCKS_A_MISREAD > agreeing) ||
           (!agreeing && (all || aligner->alignment->taken->len));
}

/* Returns how many of the image's tokens need the source. */
static guint survey(Aligner *aligner)
{
    guint end = 0, beyond = BLOCKS_BEYOND;
    for (guint i = 0; i < aligner->count; i++) {
        const Token *token = &aligner->image[i];
        aligner->bad_count += token->kind == TOKEN_BAD;
        if (token->kind == TOKEN_BLOCK && token->length < MEDIUM_SHORTEST_BLOCK)
            aligner->short_lengths |= 1U << token->length;
        beyond = token->kind == TOKEN_BAD ? 0 : beyond;
        if (beyond < BLOCKS_BEYOND)
            end = i + 1;
        beyond += token->kind == TOKEN_BLOCK && token->length != LABEL_LENGTH;
    }
    return aligner->alignment->compares_all ? aligner->count : end;
}

void align(Alignment *alignment)
{
    g_autoptr(GArray) by_hash = find_anchors(alignment->image);
    g_autoptr(GArray) read = g_array_new(FALSE, FALSE, sizeof(Token));
    Aligner aligner = {alignment, (const Token *)alignment->image->data, alignment->image->len,
                       by_hash, .read = read};
    alignment->findings = g_array_new(FALSE, FALSE, sizeof(Finding));
    alignment->taken = g_array_new(FALSE, FALSE, sizeof(Token));
    guint end = survey(&aligner);
    while (aligner.at < end && !alignment->is_other_tape && aligner.differing[0] <= 1) {
        const Token *token = peek(&aligner, 0);
        Span span = {1, 1};
        if (token && is_same(token, aligner.image + aligner.at)) {
            note_agreement(&aligner, token);
        } else if (token && find_next_anchor(&aligner, &span)) {
            settle(&aligner, (Gap){aligner.image + aligner.at, peek(&aligner, 0), span});
        } else {
            give_up(&aligner, token ? span : (Span){0});
            break;
        }
        advance(&aligner, span);
    }
    alignment->agreeing = aligner.agreeing[0] + aligner.agreeing[1];
    alignment->is_other_tape |= differs_too_much(&aligner);
}

void alignment_clear(Alignment *alignment)
{
    g_clear_pointer(&alignment->image, g_array_unref);
    g_clear_pointer(&alignment->findings, g_array_unref);
    g_clear_pointer(&alignment->taken, g_array_unref);
}
