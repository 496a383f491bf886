#include "tape/resume.h"

#include "drive/position.h"

enum {
    COMPARED_ITEMS = 16 /* at the start, and again at the join */
};

typedef struct {
    Position in_image;
    Position on_drive;
} Place;

typedef struct {
    Place lead_in; /* COMPARED_ITEMS before the join, or the start */
    Position at;   /* just after the last sound block of the image; 0 if it has none */
} Join;

static gboolean find_last_block(Medium *image, Progress *progress, Join *join, GError **error)
{
    Place recent[COMPARED_ITEMS] = {0};
    Position on_drive = 0;
    Item item = {.kind = ITEM_BLOCK};
    image->position = 0;
    for (guint64 count = 0; !item_is_last(&item); count++) {
        recent[count % COMPARED_ITEMS] = (Place){image->position, on_drive};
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

/* A block that was unreadable, then or now, proves nothing either way. */
static gboolean may_be_same(const Item *copied, const Item *original, guint *equal_blocks)
{
    if (copied->kind == ITEM_BAD || original->kind == ITEM_BAD)
        return item_is_data(copied) && item_is_data(original);
    gboolean same = copied->kind == original->kind && copied->length == original->length &&
                    (!copied->length || memcmp(copied->data, original->data, copied->length) == 0);
    *equal_blocks += same && copied->kind == ITEM_BLOCK;
    return same;
}

/* Compares both from where they are, until the image is at `end` or `most` items have passed. */
static gboolean compare(Medium *source, Medium *image, Position end, guint64 most, GError **error)
{
    guint equal_blocks = 0;
    gboolean same = TRUE;
    for (guint64 count = 0; same && count < most && image->position < end; count++) {
        Item copied, original;
        medium_read(image, &copied);
        medium_read(source, &original);
        if (original.kind == ITEM_FAILED)
            return fail(error, ERROR_IO,
                        "%s cannot be read as far as %s goes, so it may be another tape: %s",
                        source->path, image->path, original.fault);
        same = !item_is_last(&copied) && may_be_same(&copied, &original, &equal_blocks);
    }
    if (same && (equal_blocks || image->position < end))
        return TRUE;
    return fail(
        error, ERROR_REFUSED,
        same ? "%s cannot be resumed, since %s cannot be read where it ends; it was not changed"
             : "%s is not the start of a copy of %s, since they differ; it was not changed",
        image->path, source->path);
}

gboolean resume_find_join(Medium *source, Medium *image, Progress *progress, GError **error)
{
    Join join = {0};
    if (!find_last_block(image, progress, &join, error))
        return FALSE;
    source->position = image->position = 0;
    if (!join.at)
        return !image->size ||
               fail(error, ERROR_REFUSED,
                    "%s holds no whole block to resume after; --force starts again", image->path);
    if (source->is_drive) {
        if (!compare(source, image, join.at, COMPARED_ITEMS, error))
            return FALSE;
        if (image->position == join.at)
            return TRUE;
        if (image->position < join.lead_in.in_image) {
            image->position = join.lead_in.in_image;
            source->position = join.lead_in.on_drive;
        }
    }
    return compare(source, image, join.at, G_MAXUINT64, error);
}
