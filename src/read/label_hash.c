#include "read/label_hash.h"

#include "base/checksum.h"

enum {
    MOST_CLOSING_ITEMS = 1024
};

guint64 label_hash_add(guint64 hash, const guint8 *block, gsize length)
{
    return checksum_chain(hash, block, MIN(length, LABEL_SIZE));
}

guint64 label_hash_chain(guint64 fingerprint, const LabelGroup *group)
{
    return checksum_chain(fingerprint, group->labels, group->count * sizeof(Label));
}

guint64 label_hash_file(const FileLabels *labels, const Codepage *ebcdic)
{
    const LabelGroup *groups[] = {&labels->header, &labels->trailer};
    guint64 hash = 0;
    guint8 block[LABEL_SIZE];
    for (gsize i = 0; i < G_N_ELEMENTS(groups); i++) {
        for (guint j = 0; j < groups[i]->count; j++) {
            label_encode(&groups[i]->labels[j], block, ebcdic);
            hash = label_hash_add(hash, block, sizeof block);
        }
    }
    return hash;
}

gboolean label_hash_read(Medium *medium, Position position, guint count, guint64 *hash)
{
    Item item;
    *hash = 0;
    medium->position = position;
    for (guint i = 0; i < MIN(count, MOST_CLOSING_ITEMS); i++) {
        medium_read(medium, &item);
        if (item.kind == ITEM_BLOCK)
            *hash = label_hash_add(*hash, item.data, item.length);
        else if (item.kind != ITEM_MARK || count != G_MAXUINT)
            return item.kind == ITEM_END && count == G_MAXUINT;
    }
    return TRUE;
}
