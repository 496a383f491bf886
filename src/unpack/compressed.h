/*
 * A tape file that is a compressed archive. The scan expands its blocks on their way to the parser,
 * and keeps nothing; read/expanded.c expands it again if a member is read later.
 */
#pragma once

#include "archive/format.h"
#include "compress/expander.h"

/* Lasts for a whole scan, since the limit is for all of a volume's files together. */
typedef struct {
    guint64 limit; /* or 0 for the default */
    guint64 stored_total, expanded_total;

    /* The present file: */
    Archive *archive;
    Feed *feed;
    Expander expander;
    Buffer stored; /* for the caller to decode a block into */
    Buffer piece;
    guint64 pieces;
    guint64 block; /* the number of the last that was taken */
    gboolean has_bad_block, is_too_large;
    gboolean has_more;     /* blocks follow the one in which the expansion has stopped */
    gboolean ends_in_zero; /* the last block */
    gboolean is_joined;    /* compress: a second file follows it, as when a tape mark is lost */
} CompressedFiles;

/*
 * The format of what the sample expands to, or NULL. `*needs_more` is set if it has given too
 * little to tell.
 */
const ArchiveFormat *compressed_recognize(const Sample *sample, Compression compression,
                                          gboolean *needs_more);

/* Whether the sample fails to expand. If it `is_whole`, so does one that stops early. */
gboolean compressed_is_spoiled(const Sample *sample, Compression compression, gboolean is_whole);

void compressed_start(CompressedFiles *files, Archive *archive, Feed *feed);
void compressed_take(CompressedFiles *files, const Block *block);

/* After the last block, and before the feed is finished. */
void compressed_flush(CompressedFiles *files);

/* After the parser has ended: adds what the compression can tell of the members. */
void compressed_judge(const CompressedFiles *files, Collector *collector);

void compressed_clear(CompressedFiles *files);
