/*
 * Expands one part of a compressed file, a piece at a time, whichever program made it. Such a file
 * is a series of parts, each with its own magic and, but for compress, its own checksum.
 */
#pragma once

#include <glib.h>

typedef enum {
    COMPRESSION_NONE,
    COMPRESSION_GZIP,
    COMPRESSION_BZIP2,
    COMPRESSION_XZ,
    COMPRESSION_COMPRESS,
} Compression;

/* By a file's first bytes. */
Compression compression_of(const guint8 *start, gsize length);

const char *compression_name(Compression compression);
const char *compression_magic(Compression compression);

typedef enum {
    STEP_GOES_ON,
    STEP_ENDED, /* and the checksum is right */
    STEP_DAMAGED,
    STEP_NO_MEMORY,
} PartStep;

typedef struct CompressedPart CompressedPart;

/* Its input starts after the magic. NULL if there is too little memory. */
CompressedPart *part_begin(Compression compression);

/* Each length is what there is on entry, and what was used on return. */
PartStep part_step(CompressedPart *part, const guint8 *in, gsize *in_length, guint8 *out,
                   gsize *out_length);

/* It accepts NULL. */
void part_free(CompressedPart *part);
