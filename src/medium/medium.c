#include "medium/medium.h"

const char medium_not_as_saved[] = "the tape differs here from its saved catalog";

void medium_free(Medium *medium)
{
    if (medium)
        medium_close(medium, FALSE, NULL);
}

gboolean medium_can_hold(const MediumFormat *format, const guint8 *data, gsize length)
{
    return length > 0 && length <= format->max_block &&
           (!format->only_block || length == format->only_block) &&
           !(format->is_reserved && format->is_reserved(data, length));
}

gboolean medium_write(Medium *medium, const Item *item, GError **error)
{
    if (item->kind == ITEM_BLOCK && medium->format->has_fixed_blocks &&
        item->length != medium->format->only_block)
        return fail(error, ERROR_REFUSED, "%s takes only blocks of %zu bytes, not one of %zu",
                    medium->path, medium->format->only_block, item->length);
    if (item->kind == ITEM_BLOCK && !medium_can_hold(medium->format, item->data, item->length))
        return fail(error, ERROR_REFUSED,
                    "%s: the %s container cannot hold this block of %zu bytes", medium->path,
                    medium->format->name, item->length);
    return medium->ops->write(medium, item, error);
}

gboolean medium_write_block(Medium *medium, const guint8 *data, gsize length, GError **error)
{
    return medium_write(medium, &(Item){ITEM_BLOCK, data, length, NULL}, error);
}

gboolean medium_write_mark(Medium *medium, GError **error)
{
    return medium_write(medium, &(Item){.kind = ITEM_MARK}, error);
}

gboolean medium_claim(Medium *medium, GError **error)
{
    return !medium->ops->claim || medium->ops->claim(medium, error);
}

guint64 medium_change(Medium *medium, gboolean *grown)
{
    *grown = FALSE;
    return medium->ops->change ? medium->ops->change(medium, grown) : 0;
}

CacheState medium_cache_state(Medium *medium)
{
    return medium->ops->cache_state ? medium->ops->cache_state(medium) : (CacheState){0};
}

guint64 medium_disk_room(Medium *medium)
{
    return medium->ops->disk_room ? medium->ops->disk_room(medium) : G_MAXUINT64;
}

guint64 medium_block_cost(const MediumFormat *format, gsize length)
{
    return length + format->block_overhead + (format->block_overhead ? length % 2 : 0);
}
