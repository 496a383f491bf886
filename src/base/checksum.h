/*
 * XXH3-64, the one hash of the project: for file data, labels and volume fingerprints. Its values
 * are written to tapes and journals, so they must never change.
 */
#pragma once

#include <glib.h>

typedef struct Checksum Checksum;

Checksum *checksum_new(void);
void checksum_free(Checksum *checksum);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Checksum, checksum_free)

void checksum_reset(Checksum *checksum);
void checksum_add(Checksum *checksum, const void *data, gsize length);
guint64 checksum_value(const Checksum *checksum);

/* A hash of `previous` and the data together. */
guint64 checksum_chain(guint64 previous, const void *data, gsize length);

/* 64 random bits, never 0. */
guint64 checksum_random_id(void);
