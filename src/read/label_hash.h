/* Hashes of labels, by which a commit or a staging area knows its tape again. */
#pragma once

#include "label/dialect.h"

/* Adds a block to a hash by which a later commit recognizes the tape. */
guint64 label_hash_add(guint64 hash, const guint8 *block, gsize length);

/* Adds the labels to a fingerprint. */
guint64 label_hash_chain(guint64 fingerprint, const LabelGroup *group);

/* What label_hash_add() would make of these labels as they are recorded. */
guint64 label_hash_file(const FileLabels *labels, const Codepage *ebcdic);

/* The hash of the blocks from `position`: `count` of them, or all if that is G_MAXUINT. */
gboolean label_hash_read(Medium *medium, Position position, guint count, guint64 *hash);
