#include "read/label_store.h"

#include "base/io.h"
#include "read/reader.h"

/* A nameless file, made when the first labels are kept. */
struct LabelStore {
    int fd;
    guint64 size;
};

LabelStore *label_store_new(void)
{
    return g_memdup2(&(LabelStore){.fd = -1}, sizeof(LabelStore));
}

void label_store_free(LabelStore *store)
{
    io_close(store->fd);
    g_free(store);
}

static void pack(const LabelGroup *group, Buffer *out)
{
    buffer_append(out, &group->count, sizeof group->count);
    buffer_append(out, group->labels, group->count * sizeof(Label));
}

gboolean label_store_keep(Volume *volume, Entry *entry, const FileLabels *labels, GError **error)
{
    if (!volume->last_reel->is_drive)
        return TRUE;
    if (volume->label_store->fd < 0)
        volume->label_store->fd = io_open_scratch(volume->options.medium.cache_directory);
    g_auto(Buffer) record = {0};
    pack(&labels->header, &record);
    pack(&labels->trailer, &record);
    entry->stored_at = volume->label_store->size;
    if (volume->label_store->fd < 0 ||
        !io_write_at(volume->label_store->fd, record.data, record.length, entry->stored_at)) {
        entry->has_labels = FALSE;
        return fail_errno(error, "cannot keep the labels in a temporary file");
    }
    volume->label_store->size += record.length;
    return TRUE;
}

static gboolean unpack(int fd, guint64 *offset, LabelGroup *group)
{
    if (io_read_at(fd, &group->count, sizeof group->count, *offset) != sizeof group->count ||
        group->count > LABEL_GROUP_LIMIT)
        return FALSE;
    gsize length = group->count * sizeof(Label);
    *offset += sizeof group->count + length;
    return io_read_at(fd, group->labels, length, *offset - length) == (gssize)length;
}

static void read_group(Volume *volume, Reader *reader, guint reel, Position position, guint most,
                       LabelGroup *group)
{
    Medium *medium = reader_seek(volume, reader, reel, position, 1);
    Item item;
    for (group->count = 0; group->count < most; group->count++) {
        do
            medium_read(medium, &item);
        while (item_is_short(&item) && item.length);
        if (!label_from_item(&item, volume->catalog.label_codepage, &group->labels[group->count]))
            return;
    }
}

gboolean label_store_load(Volume *volume, const Entry *entry, FileLabels *labels,
                          Description *description)
{
    if (!entry->has_labels)
        return FALSE;
    if (volume->last_reel->is_drive) {
        guint64 offset = entry->stored_at;
        if (!unpack(volume->label_store->fd, &offset, &labels->header) ||
            !unpack(volume->label_store->fd, &offset, &labels->trailer))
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
    dialect_describe(&volume->catalog.labels.labels[0], volume->catalog.label_codepage != NULL,
                     labels, description);
    return TRUE;
}
