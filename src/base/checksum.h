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
/* Until the next reset it is an Adler-32, as Enstore records it. */
void checksum_reset_as_adler32(Checksum *checksum);
void checksum_add(Checksum *checksum, const void *data, gsize length);
guint64 checksum_value(const Checksum *checksum);

/* Whether it has this value. An Adler-32 may have been started from 1, or from 0. */
gboolean checksum_is(const Checksum *checksum, guint64 value);

/* A hash of `previous` and the data together. */
guint64 checksum_chain(guint64 previous, const void *data, gsize length);

/* 64 random bits, never 0. */
guint64 checksum_random_id(void);
