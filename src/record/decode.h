/*
 * The first half of decoding: finds the records in a block, and hands them to output.c. The check
 * of a file and every read of it come through here, and must get the same bytes. It does no I/O.
 */
#pragma once

#include "record/decoder.h"

/*
 * Appends the block's bytes to `out`. Returns NULL, or a static text that says what is wrong, with
 * the records before the fault put out. `block` must be followed by BUFFER_SLACK readable bytes.
 */
const char *decode_block(Decoder *decoder, const guint8 *block, gsize length);

/* After the last block. Returns a fault if a record is unfinished. */
const char *decode_finish(Decoder *decoder);

/* Whether ending here would show that the data is not the text that only_printable asks for. */
gboolean decode_ends_unprintable(const Decoder *decoder);

/* Whether a first block that should start with a decimal count starts with a binary one. */
gboolean decode_has_binary_counts(const guint8 *block, gsize length, guint32 longest_record);

void decoder_clear(Decoder *decoder);
