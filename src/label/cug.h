/*
 * The C Users' Group exchange format: POSIX odc cpio, with rules for names and contents. It has no
 * labels, but counts as a dialect. scan/cug_archive.c and write/cug_layout.c use these functions.
 */
#pragma once

#include "label/description.h"

#define CUG_HEADER_SIZE 76
#define CUG_MAGIC_SIZE 6
#define CUG_TRAILER_NAME "TRAILER!!!"
#define CUG_LONGEST_NAME 4096
#define CUG_BLOCK 5120
#define CUG_LARGEST_FILE G_GUINT64_CONSTANT(077777777777)

typedef struct {
    FileInfo info;
    gsize name_size;       /* with its NUL */
    guint64 identity;      /* the device and inode numbers, if the file has several names; else 0 */
    gboolean is_from_unix; /* cpio wrote it, and no CUG program */
} CugHeader;

/* Reads all but the name. FALSE if it is no header. */
gboolean cug_parse_header(const guint8 bytes[CUG_HEADER_SIZE], CugHeader *header);

/* Whether these bytes, fewer than a header, could be the start of one. */
gboolean cug_starts_header(const guint8 *data, gsize length);

/* Appends a header and the name. FALSE if the size does not fit. */
gboolean cug_compose_header(const char *name, guint64 size, Buffer *out);

/* Whether the bytes are all printable ASCII, tabs and newlines. */
gboolean cug_is_text(const guint8 *data, gsize length);

/* Appends the text with its tabs expanded. `*column` starts at 0 and carries over. */
void cug_expand_tabs(const guint8 *data, gsize length, guint *column, Buffer *out);
