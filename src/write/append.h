/*
 * Adds files to the end of a volume, for a commit, and closes a torn end, for fsck. Writing erases
 * all that follows, so it first makes sure that the tape is the one that was scanned. A file counts
 * as recorded only once the medium has been flushed.
 */
#pragma once

#include "write/new_file.h"

/* Reads the large files to see which are text, so that the medium need not stand still for that. */
gboolean volume_study(const Volume *volume, NewFile *files, guint count,
                      const AppendOptions *options, GError **error);

/*
 * Records the files in order and closes the volume. If that fails, it closes the volume after the
 * last file that is whole, if it can. Either way `entry` is set for just those that were flushed.
 */
gboolean volume_append(Volume *volume, NewFile *files, guint count, const AppendOptions *options,
                       GError **error);

/* Whether a commit has work to do even with no files. */
gboolean volume_needs_closing(const Volume *volume);

/* Adds missing marks, or erases a torn last file and closes the volume before it. */
gboolean volume_repair(Volume *volume, GError **error);

/* Whether the entry is a whole recording of this very file. Reads the file's data. */
gboolean volume_holds(Volume *volume, Entry *entry, const NewFile *file);
