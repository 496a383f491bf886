/* The files and devices that a command reads a tape from, which no output of it may be. */
#pragma once

#include <glib.h>
#include <sys/stat.h>

typedef GArray Sources;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Sources, g_array_unref)

/* A path of "-" is standard input. One that does not exist is left out. */
Sources *sources_new(const char *const *paths);

/* Whether this file is a source, under whatever name. `sources` may be NULL. */
gboolean sources_include(const Sources *sources, const struct stat *file);
