/* Says what a file that is no tape image seems to be, so that the user knows what to try. */
#pragma once

#include "container/window.h"

/* A static clause such as "it looks like a disk image", or NULL if that is not plain. */
const char *lookalike_describe(Window *window);

/* For a tape file: the kind of archive, of those that ltffs does not open, or NULL. */
const char *lookalike_archive(const guint8 *start, gsize length);
