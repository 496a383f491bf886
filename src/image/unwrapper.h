/*
 * Takes files out of the wrappings that libarchive reads for us: zip, tar, xz, zstd and compress.
 * The last three have one member. Bad data is no error here, and is told in our own words.
 */
#pragma once

#include "base/libarchive.h"
#include "image/spool.h"
#include "image/wrapping.h"

typedef struct {
    const char *name; /* of the present member; in UTF-8 if the archive says what it is in */
    gboolean is_file;
    gboolean is_broken; /* some header could not be read, so members may have been missed */
    /* Private: */
    const Libarchive *library;
    struct archive *archive;
    struct archive_entry *entry;
    Wrapping wrapping;
    int fd;
    guint64 start;  /* the offset at which `archive` began */
    guint64 passed; /* no header that is still to come lies before this offset */
    guint restarts;
} Unwrapper;

/* Borrows `fd`, and moves its offset. */
gboolean unwrapper_open(Unwrapper *unwrapper, int fd, Wrapping wrapping, GError **error);
void unwrapper_clear(Unwrapper *unwrapper);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Unwrapper, unwrapper_clear)

/* Moves to the next member that can be found. FALSE if there is none. */
gboolean unwrapper_next(Unwrapper *unwrapper);

/*
 * Expands the present member, and returns as spool_fill() does. If the data is bad, the file has
 * what came before that, and `*fault` is set to a clause such as "is encrypted". Unless it
 * `is_wanted`, a member that starts with a long run of zeros is given only that far.
 */
int unwrapper_expand(Unwrapper *unwrapper, SpoolBudget *budget, gboolean is_wanted,
                     const char **fault, GError **error);

#define UNWRAPPER_DAMAGED "is damaged or cut short"
