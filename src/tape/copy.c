#include "tape/copy.h"

#include "base/report.h"
#include "container/container.h"

enum {
    MOST_AHEAD = 1024
};

gboolean copy_is_complete(const CopySummary *summary)
{
    return !summary->bad_blocks && !summary->early_end && !summary->extras_dropped;
}

void place_pass(Place *place, const Item *item)
{
    if (item->kind == ITEM_EXTRA)
        return;
    *place = item->kind == ITEM_MARK ? (Place){place->file + 1, 1}
                                     : (Place){place->file, place->block + 1};
}

/* Turns a fault into what the target can hold. `*keep` is FALSE if that is nothing. */
static gboolean adapt(Item *item, const MediumFormat *format, const CopyOptions *options,
                      Place place, gboolean *keep, GError **error)
{
    *keep = TRUE;
    if (item->kind == ITEM_MARK)
        return TRUE;
    if (item->kind == ITEM_EXTRA) {
        *keep = format->flags_bad_blocks;
        return *keep || options->allow_unmarked ||
               fail(error, ERROR_REFUSED,
                    "a description or private record comes before file %" G_GUINT64_FORMAT
                    ", block %" G_GUINT64_FORMAT
                    ", and only a SIMH image can hold it; give --allow-unmarked to leave it out",
                    place.file, place.block);
    }
    if (item->fault && format->flags_bad_blocks) {
        item->kind = ITEM_BAD;
        return TRUE;
    }
    if (item->fault && !options->allow_unmarked)
        return fail(error, ERROR_REFUSED,
                    "file %" G_GUINT64_FORMAT ", block %" G_GUINT64_FORMAT " is bad, and the %s "
                    "container cannot mark it; copy to SIMH, or give --allow-unmarked",
                    place.file, place.block, format->name);
    item->kind = ITEM_BLOCK;
    *keep = item->length > 0;
    if (*keep && format->only_block && item->length != format->only_block)
        return fail(
            error, ERROR_REFUSED,
            "the target takes only blocks of %zu bytes, so it cannot hold file %" G_GUINT64_FORMAT
            ", block %" G_GUINT64_FORMAT ", of %zu bytes",
            format->only_block, place.file, place.block, item->length);
    if (*keep && !medium_can_hold(format, item->data, item->length))
        return fail(error, ERROR_REFUSED,
                    "the %s container cannot hold file %" G_GUINT64_FORMAT
                    ", block %" G_GUINT64_FORMAT ", of %zu bytes",
                    format->name, place.file, place.block, item->length);
    return TRUE;
}

gboolean copy_check_fit(Medium *source, const MediumFormat *format, const CopyOptions *options,
                        GError **error)
{
    Item item;
    gboolean keep;
    source->position = 0;
    for (Place place = {1, 1}; medium_read(source, &item), !item_is_last(&item);
         place_pass(&place, &item)) {
        if (format->unframed && place.file > 1 && item_is_data(&item))
            return fail(error, ERROR_REFUSED, "the %s container cannot hold a second tape file",
                        format->name);
        if (!adapt(&item, format, options, place, &keep, error))
            return FALSE;
    }
    return TRUE;
}

gboolean copy_read_item(Medium *source, const CopyOptions *options, Item *item)
{
    Position position = source->position;
    guint tries = 0;
    medium_read(source, item);
    for (; source->is_drive && item->kind == ITEM_BAD && tries < options->retries; tries++) {
        source->position = position;
        medium_read(source, item);
    }
    return tries && item->kind == ITEM_BLOCK;
}

gsize copy_add_to_sum(GChecksum *sum, const Item *item, Buffer *frame)
{
    Frames frames = {.container = &simh_container};
    frame->length = 0;
    simh_container.write(&frames, item, frame);
    g_checksum_update(sum, frame->data, (gssize)frame->length);
    return frame->length;
}

/* A source, and what has been read of it and not yet copied. */
typedef struct {
    Medium *medium;
    GArray *ahead; /* Item; only the last may have data */
    guint taken;
} Source;

static void read_source(Source *source, const CopyOptions *options, Item *item,
                        CopySummary *summary)
{
    if (source->taken < source->ahead->len)
        *item = g_array_index(source->ahead, Item, source->taken++);
    else
        summary->recovered_blocks += copy_read_item(source->medium, options, item) ? 1 : 0;
}

/* A drive that can read no block must not leave an image of bad ones, so its first ones wait. */
static void read_ahead(Source *source, const CopyOptions *options, CopySummary *summary)
{
    Item item = {.kind = ITEM_MARK};
    while (!item.length && !item_is_last(&item) && source->ahead->len < MOST_AHEAD) {
        summary->recovered_blocks += copy_read_item(source->medium, options, &item) ? 1 : 0;
        g_array_append_val(source->ahead, item);
    }
    source->taken = item.kind == ITEM_FAILED ? source->ahead->len - 1 : 0;
}

/* A copy of a cut image must not pass for a whole one, so the cut becomes a bad block. */
static gboolean next_item(Source *source, const MediumFormat *format, const CopyOptions *options,
                          Item *item, CopySummary *summary)
{
    if (summary->early_end)
        return FALSE;
    read_source(source, options, item, summary);
    if (!item_is_last(item))
        return TRUE;
    if (!item->fault && source->medium->damage)
        item->fault = "the source is damaged, so this may not be its end";
    summary->early_end = item->fault ? item->fault : source->medium->left_out;
    item->kind = ITEM_BAD;
    return item->fault && format->flags_bad_blocks && summary->is_begun;
}

static void count_item(CopySummary *summary, const Item *item)
{
    if (!summary->blocks && item->kind == ITEM_BLOCK && item->length >= sizeof summary->first_block)
        memcpy(summary->first_block, item->data, sizeof summary->first_block);
    summary->marks += item->kind == ITEM_MARK;
    summary->blocks += item_is_data(item) ? 1 : 0;
    summary->bytes += item_is_data(item) ? item->length : 0;
}

static void note_if_bad(const CopyOptions *options, BadBlock bad, CopySummary *summary)
{
    if (bad.fault && summary->bad_blocks++ < COPY_MOST_NOTED && options->bad_blocks)
        g_array_append_val(options->bad_blocks, bad);
}

/* Takes in what an earlier run has copied, and returns the place after it. */
static Place count_earlier_items(Medium *target, const CopyOptions *options, GChecksum *sum,
                                 Buffer *frame, CopySummary *summary)
{
    Position join = target->position;
    Place place = {1, 1};
    Item item = {.kind = ITEM_BLOCK};
    for (target->position = 0; target->position < join && !item_is_last(&item);
         place_pass(&place, &item)) {
        Position at = target->position;
        medium_read(target, &item);
        note_if_bad(options, (BadBlock){place, at, at, item.fault}, summary);
        copy_add_to_sum(sum, &item, frame);
        count_item(summary, &item);
    }
    target->position = join;
    summary->is_begun = join > 0;
    return place;
}

static gboolean fail_for_nothing(const Medium *source, const Medium *target,
                                 const CopySummary *summary, GError **error)
{
    if (summary->early_end)
        return fail(error, ERROR_IO, "no block of %s can be read: %s; nothing was written to %s",
                    source->path, summary->early_end, target->path);
    return fail(error, ERROR_BLANK, "%s %s; nothing was written to %s", source->path,
                summary->blocks || summary->extras_dropped ? "has nothing that the target can hold"
                                                           : "is blank",
                target->path);
}

gboolean copy_medium(Medium *source, Medium *target, const CopyOptions *options,
                     CopySummary *summary, GError **error)
{
    const MediumFormat *format = target ? target->format : &simh_container.format;
    g_autoptr(GChecksum) sum = g_checksum_new(G_CHECKSUM_SHA256);
    g_auto(Buffer) frame = {0};
    Item item;
    *summary = (CopySummary){0};
    Place place = {1, 1};
    if (options->resumes && target)
        place = count_earlier_items(target, options, sum, &frame, summary);
    else
        source->position = 0;
    g_autoptr(GArray) ahead = g_array_new(FALSE, FALSE, sizeof(Item));
    Source items = {source, ahead, 0};
    if (medium_is_slow(source) && !summary->is_begun)
        read_ahead(&items, options, summary);
    for (Position at = source->position; next_item(&items, format, options, &item, summary);
         place_pass(&place, &item), at = source->position) {
        gboolean keep;
        if (item.fault && target)
            report("%s: file %" G_GUINT64_FORMAT ", block %" G_GUINT64_FORMAT ": %s", source->path,
                   place.file, place.block, item.fault);
        note_if_bad(options, (BadBlock){place, at, target ? target->position : at, item.fault},
                    summary);
        if (!adapt(&item, format, options, place, &keep, error))
            return FALSE;
        summary->is_begun |= keep;
        if ((keep && target && !medium_write(target, &item, error)) ||
            !progress_advance(options->progress, item.length, error))
            return FALSE;
        if (keep)
            copy_add_to_sum(sum, &item, &frame);
        count_item(summary, &item);
        summary->extras_dropped += item.kind == ITEM_EXTRA && !keep;
    }
    g_strlcpy(summary->sha256, g_checksum_get_string(sum), sizeof summary->sha256);
    if (target && !summary->is_begun)
        return fail_for_nothing(source, target, summary, error);
    return !target || medium_flush(target, FALSE, error);
}
