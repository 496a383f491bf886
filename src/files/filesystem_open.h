/*
 * Opens and closes a Filesystem. Opening scans the tape, decides whether it may be written, and
 * takes up files that were staged for it before.
 */
#pragma once

#include "staging/filesystem.h"

/* Scans the source. If it is to be written, also takes up files that were staged for it before. */
Filesystem *filesystem_open(const char *source, const FilesystemOptions *options, GError **error);

/* Does not commit. Frees the filesystem, even when closing the medium fails. */
gboolean filesystem_close(Filesystem *filesystem, gboolean eject, GError **error);
