/* Writes one name of one file into the destination, with its bytes and attributes. */
#pragma once

#include "files/destination.h"
#include "read/volume.h"
#include "staging/area.h"

typedef struct {
    const char *directory;       /* NULL for the contents of the files on standard output */
    const char *const *patterns; /* NULL or empty for everything */
    gboolean overwrite;
    gboolean verbose;
    gboolean durable; /* sync what was written before returning */
    /* Files that are never replaced, and directories never entered; or NULL. */
    const Sources *sources;
    Ownership ownership;
    Progress *progress;
} ExtractOptions;

/* What one thread needs for that. */
typedef struct {
    const Tree *tree;
    Volume *volume;   /* for recorded files */
    const Area *area; /* for staged ones */
    const ExtractOptions *options;
    Progress *progress;
    Cursor cursor;
    int output;
} FileWriter;

/* `*first` is a name of the same file that is out already; if none is, it becomes this one. */
gboolean extract_file(FileWriter *writer, const Link *link, const Link **first, GError **error);

/* For a directory that the extraction has made, once all that is in it is done. */
gboolean extract_finish_directory(FileWriter *writer, const Node *directory, GError **error);
