/* A file's labels after the scan: too big to keep in memory, and a drive must not move for them. */
#pragma once

#include "catalog/volume.h"

/* Whether the item has the shape of a label: three capitals, then at least 77 bytes more. */
gboolean labels_from_item(const Item *item, const Codepage *ebcdic, Label *label);

/* On a drive, saves a copy for labels_load(). */
gboolean labels_keep(Volume *volume, Entry *entry, const FileLabels *labels, GError **error);

/* Gets the entry's labels and what they say. FALSE if it has none, or they cannot be read again. */
gboolean labels_load(Volume *volume, const Entry *entry, FileLabels *labels,
                     Description *description);

/* Adds the labels to a fingerprint. */
guint64 labels_chain(guint64 fingerprint, const LabelGroup *group);

/* The witness of a header and trailer as they are recorded. */
guint64 labels_witness(const FileLabels *labels, const Codepage *ebcdic);
