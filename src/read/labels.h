/*
 * Finds a file's labels again after the scan; they are too big to keep in memory. An image is
 * simply read again. A drive must not move for them, so its labels are copied to a temporary file.
 */
#pragma once

#include "catalog/volume.h"

/* Whether the item has the shape of a label: 80 bytes or more, with a name that may be spoiled. */
gboolean labels_from_item(const Item *item, const Codepage *ebcdic, Label *label);

LabelStore *label_store_new(void);
void label_store_free(LabelStore *store);

/* On a drive, saves a copy for labels_load(). */
gboolean labels_keep(Volume *volume, Entry *entry, const FileLabels *labels, GError **error);

/* Gets the entry's labels and what they say. FALSE if it has none, or they cannot be read again. */
gboolean labels_load(Volume *volume, const Entry *entry, FileLabels *labels,
                     Description *description);

/* Adds the labels to a fingerprint. */
guint64 labels_chain(guint64 fingerprint, const LabelGroup *group);

/* The hash of the blocks from `position`: `count` of them, or all if that is G_MAXUINT. */
gboolean labels_read_hash(Medium *medium, Position position, guint count, guint64 *hash);

/* What label_hash_add() would make of these labels as they are recorded. */
guint64 labels_hash(const FileLabels *labels, const Codepage *ebcdic);

/* Adds a block to a hash by which a later commit recognizes the tape. */
guint64 label_hash_add(guint64 hash, const guint8 *block, gsize length);
