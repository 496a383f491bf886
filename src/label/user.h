/* Our own UHL and UTL labels, which hold what the standard ones cannot. ltffs(5) specifies them. */
#pragma once

#include "label/standard.h"

/* Overrides `description` with what our labels say, if the file has any. */
void user_describe(const FileLabels *labels, Description *description);

void user_compose_header(const Description *description, gboolean with_path, LabelGroup *header);
void user_compose_trailer(guint64 checksum, LabelGroup *trailer);

/* The most header labels that a file at `path` can need. */
guint user_header_limit(const char *path);
