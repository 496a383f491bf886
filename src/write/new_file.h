/*
 * A file that is to be appended, and reading its bytes. The commit makes these from what is staged,
 * and the layouts read them.
 */
#pragma once

#include "base/pieces.h"
#include "read/volume.h"

typedef struct NewFile NewFile;
struct NewFile {
    char *path;
    FileInfo info;
    const char *target; /* of a symbolic link */
    char *data_path;    /* the file that holds a regular file's bytes */
    guint64 data_sum;   /* which those must have: see data_sum.h */
    gboolean hard_linked;
    const NewFile *first_name;  /* an earlier name of the same file in this append, or NULL */
    const Entry *recorded_name; /* or one that is on the volume already */
    TextProfile *profile;       /* from volume_study(), or NULL; the caller frees it */
    Entry *entry;               /* the result, once the medium surely has it */
    gboolean is_altered;        /* or this: the append stopped because its data is wrong */
};

typedef struct {
    WriteOptions write;
    guint64 commit_id;
    Progress *progress;
} AppendOptions;

/* Its path as our labels have it: a directory's ends in a slash, and the root's is "./". */
char *new_file_recorded_path(const NewFile *file);

/*
 * Hands the file's bytes to `consume`, in pieces. Fails with ERROR_DAMAGED, before the last piece,
 * if they are not those that were staged.
 */
gboolean new_file_read(const NewFile *file, PieceConsumer consume, void *context, GError **error);

/* Reads a regular file until it is known whether it is text. */
gboolean new_file_profile(const NewFile *file, const Volume *volume, const AppendOptions *options,
                          TextProfile *profile, GError **error);
