#include "tape/resume.h"

#include "drive/position.h"

enum {
    COMPARED_ITEMS = 16, /* at the least: at the start, and again at the join */
};

typedef struct {
    Position in_image;
    Position on_drive;
} Spot;

typedef struct {
    Spot lead_in; /* COMPARED_ITEMS before the join, or the start */
    Position at;  /* just after the last sound block of the image; 0 if it has none */
} Join;

static gboolean find_last_block(Medium *image, Progress *progress, Join *join, GError **error)
{
    Spot recent[COMPARED_ITEMS] = {0};
    Position on_drive = 0;
    Item item = {.kind = ITEM_BLOCK};
    image->position = 0;
    for (guint64 count = 0; !item_is_last(&item); count++) {
        recent[count % COMPARED_ITEMS] = (Spot){image->position, on_drive};
        medium_read(image, &item);
        on_drive = drive_position_after(on_drive, item.kind);
        if (item.kind == ITEM_BLOCK)
            *join = (Join){recent[(count + 1) % COMPARED_ITEMS], image->position};
        if (!progress_advance(progress, item.length, error))
            return FALSE;
    }
    return item.kind != ITEM_FAILED ||
           fail(error, ERROR_IO, "cannot read %s: %s", image->path, item.fault);
}

typedef struct {
    Medium *source;
    Medium *image;
    const CopyOptions *options;
    Comparison *counts;
    guint64 unproved; /* items since the last equal block */
} Pair;

/* Reads on to an item that the image could have taken, as the earlier run did. */
static void read_original(Pair *pair, Item *item)
{
    gboolean drops = pair->options->allow_unmarked && !pair->image->format->flags_bad_blocks;
    while (copy_read_item(pair->source, pair->options, item), drops) {
        if (item->kind == ITEM_EXTRA)
            pair->counts->extras_dropped++;
        else if (item_is_data(item) && !item->length)
            pair->counts->bad++;
        else
            break;
    }
}

/* A block that was unreadable, then or now, proves nothing either way. */
static gboolean may_be_same(Pair *pair, const Item *copied, const Item *original)
{
    pair->unproved++;
    if (copied->fault || original->fault) {
        pair->counts->bad++;
        return item_is_data(copied) && item_is_data(original);
    }
    gboolean same = copied->kind == original->kind && copied->length == original->length &&
                    (!copied->length || memcmp(copied->data, original->data, copied->length) == 0);
    if (same && copied->kind == ITEM_BLOCK) {
        pair->counts->equal++;
        pair->unproved = 0;
    }
    return same;
}

/* Compares both from where they are, until the image is at `end` or `most` items have passed. */
static gboolean compare(Pair *pair, Position end, guint64 most, GError **error)
{
    const char *source = pair->source->path, *image = pair->image->path;
    for (guint64 count = 0; count < most && pair->image->position < end; count++) {
        Item copied, original;
        medium_read(pair->image, &copied);
        read_original(pair, &original);
        if (original.kind == ITEM_FAILED)
            return fail(error, ERROR_IO,
                        "%s cannot be read as far as %s goes, so it may be another tape: %s",
                        source, image, original.fault);
        if (item_is_last(&copied) || !may_be_same(pair, &copied, &original))
            return fail(
                error, ERROR_REFUSED,
                "%s is not the start of a copy of %s, since they differ; it was not changed", image,
                source);
        if (!progress_advance(pair->options->progress, copied.length, error))
            return FALSE;
    }
    return TRUE;
}

static void wind_to(Pair *pair, Spot spot)
{
    Item item = {.kind = ITEM_BLOCK};
    if (pair->image->position >= spot.in_image)
        return;
    while (pair->image->position < spot.in_image && !item_is_last(&item)) {
        medium_read(pair->image, &item);
        pair->counts->wound_over += item_is_data(&item) ? 1 : 0;
    }
    pair->source->position = spot.on_drive;
    pair->unproved = 0;
}

gboolean resume_find_join(Medium *source, Medium *image, const CopyOptions *options,
                          gboolean is_quick, Comparison *comparison, GError **error)
{
    Join join = {0};
    Pair pair = {source, image, options, comparison, 0};
    *comparison = (Comparison){0};
    progress_begin(options->progress, "finding the join", image->size);
    if (!find_last_block(image, options->progress, &join, error))
        return FALSE;
    source->position = image->position = 0;
    if (!join.at)
        return !image->size || fail(error, ERROR_REFUSED,
                                    "%s holds no whole block to resume after; choose another name, "
                                    "or start it again with --force",
                                    image->path);
    progress_begin(options->progress, "comparing", join.at);
    if (is_quick && source->is_drive) {
        if (!compare(&pair, join.at, COMPARED_ITEMS, error))
            return FALSE;
        wind_to(&pair, join.lead_in);
    }
    if (!compare(&pair, join.at, G_MAXUINT64, error))
        return FALSE;
    return (comparison->equal && pair.unproved < COMPARED_ITEMS) ||
           fail(error, ERROR_REFUSED,
                "%s cannot be resumed, since %s cannot be read where it ends; it was not changed",
                image->path, source->path);
}
