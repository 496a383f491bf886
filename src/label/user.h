/*
 * Our own UHL and UTL labels, which hold what the standard ones cannot, and the checksums.
 * dialect.c calls this. ltffs(5) specifies them, and every later release must be able to read what
 * is written here.
 */
#pragma once

#include "label/standard.h"

/* Overrides `description` with what our labels say, if the file has any. */
void user_describe(const FileLabels *labels, Description *description);

void user_compose_header(const Description *description, gboolean with_path, LabelGroup *header);

/* Adds the last label, with the checksums of the data, of VOL1 and of all the labels. */
void user_compose_trailer(const Description *description, FileLabels *labels);

/* The block length that mkfs.ltffs has made a volume's default; 0 if there is none. */
void user_put_default_block(Label *vol1, guint32 length);
guint32 user_default_block(const Label *vol1);

/* The most header labels that a file at `path` can need. */
guint user_header_limit(const char *path);
