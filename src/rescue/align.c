#include "rescue/align.h"

#include <stdlib.h>
#include <zlib.h>

#include "base/checksum.h"

enum {
    LABEL_LENGTH = 80,
    NEARBY = 16,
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

    guint at;      /* the first token of the image that is not dealt with */
    GArray *ahead; /* Token: those of the source from the same place on, as far as they are read */
    Next source_state;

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

/* The source's token at this distance ahead, or NULL. It is valid until the next call. */
static const Token *peek(Aligner *aligner, guint distance)
{
    const Alignment *alignment = aligner->alignment;
    GArray *ahead = aligner->ahead;
    while (ahead->len <= distance && aligner->source_state == NEXT_TOKEN) {
        guint64 opposite = (guint64)aligner->at + ahead->len;
        gboolean is_sought =
            opposite < aligner->count && aligner->image[opposite].kind == TOKEN_BAD;
        Token token;
        aligner->source_state =
            alignment->next(alignment->context, ahead->len || is_sought, is_sought, &token);
        if (aligner->source_state == NEXT_TOKEN)
            g_array_append_val(ahead, token);
    }
    return distance < ahead->len ? &g_array_index(ahead, Token, distance) : NULL;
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
         strangers < MOST_STRANGERS && (token = peek(aligner, distance));
         distance++) {
        const Sorted *found = token->kind == TOKEN_BLOCK ? find_in_image(aligner, token) : NULL;
        strangers += token->kind == TOKEN_BLOCK && !found;
        if (found && found->index >= aligner->at && aligner->image[found->index].is_anchor &&
            is_nearer((Span){found->index - aligner->at, distance}, *best))
            *best = (Span){found->index - aligner->at, distance};
    }
    Span rest = {aligner->count - aligner->at, aligner->ahead->len};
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

/* With as many items in both reads, each stands for the one opposite, unless two good ones differ.
 */
static gboolean take_one_for_one(Aligner *aligner, Gap gap)
{
    gboolean has_bad_source = FALSE;
    for (guint i = 0; i < gap.span.image; i++) {
        const Token *ours = &gap.image[i], *theirs = &gap.source[i];
        if (ours->kind != TOKEN_BAD && theirs->kind != TOKEN_BAD && !is_same(ours, theirs))
            return FALSE;
        /* So long a one is two that are joined, of which the source has lost one. */
        if (theirs->kind != TOKEN_BAD &&
            ours->length > theirs->length * 3U / 2 + MEDIUM_SHORTEST_BLOCK)
            return FALSE;
        has_bad_source |= theirs->kind == TOKEN_BAD;
    }
    if (has_bad_source && !stays_in_step(gap))
        return FALSE;
    for (guint i = 0; i < gap.span.image; i++) {
        if (gap.image[i].kind == TOKEN_BAD && gap.source[i].kind != TOKEN_BAD)
            add_finding(aligner, FINDING_MEND, (Gap){gap.image + i, gap.source + i, {1, 1}},
                        has_bad_source);
        else if (is_same(&gap.image[i], &gap.source[i]))
            note_agreement(aligner, &gap.image[i]);
    }
    return TRUE;
}

/* Whether a run of bad items can be what another number of good ones became. */
static gboolean may_stand_for(const Aligner *aligner, Gap gap, const Tally *image,
                              const Tally *source)
{
    /* A source that has nothing there, or too little, has lost it. */
    if (!gap.span.source ||
        image->bytes > source->bytes + source->bytes / 8 + MEDIUM_SHORTEST_BLOCK)
        return FALSE;
    if (gap.span.source < gap.span.image)
        return TRUE;
    /* One that has more may have made up a block out of noise, or read one twice. */
    const Token *before = gap.image > aligner->image ? gap.image - 1 : NULL;
    const Token *after = gap.image + gap.span.image;
    for (const Token *token = gap.source; token < gap.source + gap.span.source; before = token++) {
        if (token->kind == TOKEN_BLOCK &&
            (token->length < MEDIUM_SHORTEST_BLOCK || (before && is_same(before, token))))
            return FALSE;
    }
    return after == aligner->image + aligner->count || !before || before->kind != TOKEN_BLOCK ||
           !is_same(before, after);
}

static void note_difference(Aligner *aligner, Gap gap, const Tally *image, const Tally *source)
{
    guint in_image = gap.span.image - image->bad, in_source = gap.span.source - source->bad;
    gboolean is_only_split = !image->bad && !source->bad && !image->marks && !source->marks &&
                             image->bytes == source->bytes && image->crc == source->crc;
    if (!is_only_split && gap.image == aligner->image && in_image && in_source &&
        gap.image->kind == TOKEN_BLOCK && gap.source->kind == TOKEN_BLOCK &&
        !find_in_image(aligner, gap.source))
        aligner->alignment->is_other_tape = TRUE; /* most likely its volume label differs */
    /* The bad items of one read may hide the good ones of the other. */
    gboolean source_has_more = in_source && !image->bad, image_has_more = in_image && !source->bad;
    if (is_only_split || (!source_has_more && !image_has_more))
        return;
    if (!source_has_more && (!in_source || gap.span.image > gap.span.source)) {
        add_finding(aligner, FINDING_LACKS, gap, FALSE);
        return;
    }
    add_finding(aligner, FINDING_DIFFERS, gap, FALSE);
    for (gsize i = 0; i < G_N_ELEMENTS(aligner->differing); i++)
        aligner->differing[i] += MIN(image->blocks[i], source->blocks[i]);
}

static void settle(Aligner *aligner, Gap gap)
{
    if (gap.span.image == gap.span.source && take_one_for_one(aligner, gap))
        return;
    for (; gap.span.image && gap.span.source &&
           is_same(gap.image + gap.span.image - 1, gap.source + gap.span.source - 1);
         gap.span.source--)
        note_agreement(aligner, gap.image + --gap.span.image);
    Tally image = tally(gap.image, gap.span.image), source = tally(gap.source, gap.span.source);
    if (!gap.span.image || image.bad < gap.span.image || source.bad)
        note_difference(aligner, gap, &image, &source);
    else if (may_stand_for(aligner, gap, &image, &source))
        add_finding(aligner, FINDING_MEND, gap, TRUE);
}

static void advance(Aligner *aligner, Span span)
{
    aligner->at += span.image;
    if (span.source)
        g_array_remove_range(aligner->ahead, 0, span.source);
}

/* With no anchor ahead nothing is taken, but what the source has may show that it is another tape.
 */
static void give_up(Aligner *aligner, Span rest)
{
    guint count = MIN(rest.image, rest.source), differing = 0;
    for (guint i = 0; i < count; i++) {
        const Token *ours = aligner->image + aligner->at + i,
                    *theirs = &g_array_index(aligner->ahead, Token, i);
        if (ours->kind != TOKEN_BLOCK || theirs->kind != TOKEN_BLOCK ||
            find_in_image(aligner, theirs))
            continue;
        aligner->differing[ours->length != LABEL_LENGTH]++;
        if (!differing++)
            add_finding(aligner, FINDING_DIFFERS, (Gap){ours, theirs, {1, 1}}, FALSE);
    }
}

static gboolean differs_too_much(const Aligner *aligner)
{
    guint64 agreeing = aligner->agreeing[0] + aligner->agreeing[1];
    guint64 data = aligner->differing[1], all = aligner->differing[0] + data;
    return aligner->differing[0] > 1 || (data && data >= aligner->agreeing[1]) ||
           (all > MISREADS && all * BLOCKS_A_MISREAD > agreeing) || (all && !agreeing);
}

void align(Alignment *alignment)
{
    g_autoptr(GArray) by_hash = find_anchors(alignment->image);
    g_autoptr(GArray) ahead = g_array_new(FALSE, FALSE, sizeof(Token));
    Aligner aligner = {alignment, (const Token *)alignment->image->data, alignment->image->len,
                       by_hash, .ahead = ahead};
    alignment->findings = g_array_new(FALSE, FALSE, sizeof(Finding));
    alignment->taken = g_array_new(FALSE, FALSE, sizeof(Token));
    guint end = aligner.count;
    while (end && aligner.image[end - 1].kind != TOKEN_BAD)
        end--;
    while (aligner.at < end && !alignment->is_other_tape && aligner.differing[0] <= 1) {
        const Token *token = peek(&aligner, 0);
        Span span = {1, 1};
        if (token && is_same(token, aligner.image + aligner.at)) {
            note_agreement(&aligner, token);
        } else if (find_next_anchor(&aligner, &span)) {
            settle(&aligner, (Gap){aligner.image + aligner.at, (const Token *)ahead->data, span});
        } else {
            give_up(&aligner, span);
            break;
        }
        advance(&aligner, span);
    }
    /* The last anchor has been read, and counts too. */
    if (ahead->len && aligner.at < aligner.count &&
        is_same((const Token *)ahead->data, aligner.image + aligner.at))
        note_agreement(&aligner, aligner.image + aligner.at);
    alignment->is_other_tape |= differs_too_much(&aligner);
}

void alignment_clear(Alignment *alignment)
{
    g_clear_pointer(&alignment->image, g_array_unref);
    g_clear_pointer(&alignment->findings, g_array_unref);
    g_clear_pointer(&alignment->taken, g_array_unref);
}
