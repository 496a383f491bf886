/* Takes every layer of compression off a file, and notes whether any was damaged. */
#pragma once

#include "base/io.h"
#include "image/spool.h"

/* A file on its way to being a plain image. */
typedef struct {
    Fd fd;
    char *damage; /* the first that was met, as a sentence about "it"; NULL if there was none */
} Expansion;

void expansion_clear(Expansion *expansion);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Expansion, expansion_clear)

/* Replaces the file with what it holds, or with what is left of that, while it is compressed. */
gboolean decompress(SpoolBudget *budget, Expansion *expansion, GError **error);
