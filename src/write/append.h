/* Adding files to the end of a volume. */
#pragma once

#include "catalog/volume.h"

typedef struct NewFile NewFile;
struct NewFile {
    char *path;
    FileInfo info;
    const char *target; /* of a symbolic link */
    char *data_path;    /* the file that holds a regular file's bytes */
    gboolean hard_linked;
    const NewFile *first_name;  /* an earlier name of the same file in this append, or NULL */
    const Entry *recorded_name; /* or one that is on the volume already */
    TextProfile *profile;       /* from volume_study(), or NULL; the caller frees it */
    Entry *entry;               /* the result, once the medium surely has it */
};

typedef struct {
    WriteOptions write;
    guint64 commit_id;
    Progress *progress;
} AppendOptions;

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
