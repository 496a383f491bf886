#include "read/label_store.h"

#include "read/reader.h"

static gboolean pack(Scratch *store, const LabelGroup *group)
{
    return scratch_add(store, &group->count, sizeof group->count) &&
           scratch_add(store, group->labels, group->count * sizeof(Label));
}

gboolean label_store_keep(Volume *volume, Entry *entry, const FileLabels *labels, GError **error)
{
    Scratch *store = &volume->label_store;
    if (!medium_is_slow(volume->last_reel))
        return TRUE;
    entry->stored_at = scratch_size(store);
    entry->has_labels = pack(store, &labels->header) && pack(store, &labels->trailer);
    return entry->has_labels || fail_errno(error, "cannot keep the labels in a temporary file");
}

static gboolean unpack(Scratch *store, guint64 *offset, LabelGroup *group)
{
    if (!scratch_read(store, &group->count, sizeof group->count, *offset) ||
        group->count > LABEL_GROUP_LIMIT)
        return FALSE;
    gsize length = group->count * sizeof(Label);
    *offset += sizeof group->count + length;
    return scratch_read(store, group->labels, length, *offset - length);
}

static void read_group(Volume *volume, Reader *reader, guint reel, Position position, guint most,
                       LabelGroup *group)
{
    Medium *medium = reader_seek(volume, reader, reel, position, 1);
    Item item;
    Label label;
    for (group->count = 0; group->count < most;) {
        do
            medium_read(medium, &item);
        while (item_is_short(&item) && item.length);
        if (!label_from_item(&item, volume->catalog.label_codepage, &label) ||
            !label_add_block(group, item.data, keeper_count_labels(volume->catalog.keeper, &item),
                             volume->catalog.label_codepage))
            return;
    }
}

gboolean label_store_load(Volume *volume, const Entry *entry, FileLabels *labels,
                          Description *description)
{
    if (!entry->has_labels)
        return FALSE;
    if (medium_is_slow(volume->last_reel)) {
        guint64 offset = entry->stored_at;
        if (!unpack(&volume->label_store, &offset, &labels->header) ||
            !unpack(&volume->label_store, &offset, &labels->trailer))
            return FALSE;
    } else {
        const Section *first = &entry->section, *last = entry_last_section(entry);
        Reader *reader = reader_borrow(volume);
        read_group(volume, reader, first->reel, first->start, LABEL_GROUP_LIMIT, &labels->header);
        read_group(volume, reader, last->reel, last->trailer, entry->trailer_blocks,
                   &labels->trailer);
        reader_return(volume, reader);
    }
    if (!labels->header.count)
        return FALSE;
    catalog_describe(&volume->catalog, labels, description);
    return TRUE;
}
