/*
 * The files of saved catalogs, in a directory that is private to the user. A file has a Summary and
 * three parts, each with a checksum. A tape has one file for each way in which it has been read,
 * since views and code pages give different catalogs.
 */
#pragma once

#include "base/error.h"
#include "base/io.h"
#include "base/pieces.h"

typedef enum {
    PART_CATALOG, /* see codec.h */
    PART_LABELS,  /* the volume's label store */
    PART_DRIVE,   /* see drive/memory.h */
    PART_COUNT,
} Part;

/* The start of the file, in the machine's byte order. */
typedef struct {
    char magic[16];
    guint64 version;

    guint64 first_item; /* a hash of it; these three make the file's name */
    guint64 tape_id;    /* stays the same while the tape grows */
    guint64 options;    /* a hash of those that have shaped the catalog */

    guint64 end;         /* the position after the last file */
    guint64 witnesses;   /* their hash; 0 if the catalog serves only for finding files */
    guint64 fingerprint; /* of the volume up to there */
    guint64 files, bytes;
    guint64 lacks_formats; /* so that recfm and lrecl are among its options */
    gint64 time;           /* of saving, in microseconds */
    char volume_id[8];

    struct {
        guint64 length, sum;
    } parts[PART_COUNT];
    guint64 sum; /* of all above */
} Summary;

/* Where the directory is. */
char *saved_directory_path(void);

/* Gives its descriptor, or -1. If it is missing, and not to be made, that is no error. */
int saved_open_directory(gboolean makes, GError **error);

/* The sound summaries, newest first; only those with this `first_item` if it is given. */
GArray *saved_list(int directory, const guint64 *first_item);

/* How many catalogs are damaged or of another format. With a `first_item`, it removes its ones. */
guint saved_sweep(int directory, const guint64 *first_item);

/* Gives the file's descriptor and its first `count` parts, or -1 if any of those is not sound. */
int saved_open(int directory, const Summary *summary, guint count, Region *parts);

/* Gives a part's bytes to `consume`. */
typedef gboolean (*PartWriter)(Part part, void *source, PieceConsumer consume, void *context);

/* Replaces the file whole, or not at all. If it is `write` that gives up, errno is 0. */
gboolean saved_write(int directory, Summary *summary, PartWriter write, void *source);

gboolean saved_remove(int directory, const Summary *summary);
