/*
 * An open volume, or a set of them: its media, its catalog, and what reading it needs. The
 * functions here only tell of the catalog or trim it; none of them moves the tape.
 */
#pragma once

#include "catalog/catalog.h"
#include "catalog/view.h"

/* Which archives are opened. Scripts rely on the first kinds staying as they are. */
typedef enum {
    UNPACK_NONE,
    UNPACK_FIRST_KINDS,
    UNPACK_ALL,
} Unpacking;

typedef struct {
    MediumOptions medium;
    ViewOptions view;
    gboolean keep_case;
    Unpacking unpack;
    gboolean overwrite_tail; /* appending may erase what lies beyond the logical end */
    gboolean reads_all;      /* the scan spaces over no data */
    gboolean next_volume;    /* on a drive: at an EOV, unload the tape and wait for the next */
    gboolean keeps_catalog;  /* a drive's catalog is saved, and used by later commands */
    gboolean rescans;        /* it is saved, but not used */
    Progress *progress;
} VolumeOptions;

/* The volume's tie to the saved catalogs. known/ makes it, and has more behind it. */
typedef struct Known Known;
struct Known {
    gboolean is_recalled; /* the catalog was loaded, and most of the tape has not been read */
    gint is_forgotten;    /* the tape has contradicted that; atomic */
    void (*forget)(Known *known);
};

typedef struct {
    /* Fixed by volume_open(): */
    char *source;
    VolumeOptions options;
    GPtrArray *reels; /* Medium: each drive or image of the set */
    Medium *last_reel;

    Catalog catalog;
    Known *known;     /* NULL unless the source is a drive, and its catalog is kept */
    guint64 capacity; /* of the last reel, in bytes; 0 if unknown */

    /* What reading keeps between requests, under the lock. */
    GMutex lock;
    GPtrArray *idle_readers;     /* see reader.c */
    GHashTable *deferred_checks; /* by Entry */
    GHashTable *verdicts;        /* by Entry; see recheck.c */
    Scratch label_store;
    GHashTable *expanded_at; /* by Archive; see expanded.c */

    Scratch expanded;
    GMutex expanding; /* held by the thread that adds to that */
} Volume;

/* The reels of a set. A string that names an existing file is never split. */
GStrv volume_split_source(const char *source);

/* A slow medium has time to spare for decoding, so its index may be sparse. */
static inline guint32 volume_index_spacing(const Volume *volume)
{
    return medium_is_slow(volume->last_reel) ? INDEX_SPARSE : INDEX_DENSE;
}

/* The id, or the source for a volume that has none. */
const char *volume_name(const Volume *volume);

/* "volume X, file N (path): what is wrong" */
char *volume_damage_message(const Volume *volume, const Entry *entry, const char *damage);

/* Whether the catalog is a saved one. */
static inline gboolean volume_is_recalled(const Volume *volume)
{
    return volume->known && volume->known->is_recalled;
}

static inline gboolean volume_is_contradicted(const Volume *volume)
{
    return volume->known && g_atomic_int_get(&volume->known->is_forgotten);
}

/* Says so if the files come from a saved catalog, for someone who has not found one of them. */
void volume_mention_catalog(const Volume *volume);

/* The tape has contradicted the catalog. If that is a saved one, no later command will use it. */
void volume_doubt_catalog(const Volume *volume);

/* Fails with that message. A NULL `fault` says that the data ends too soon. */
gboolean volume_fail_at_block(const Volume *volume, const Entry *entry, guint64 block,
                              const char *fault, GError **error);

/*
 * These report damaged files, problems of the structure, or both, up to `most` of each. They return
 * how many there are in all, not counting problems that are no damage.
 */
guint volume_report_files(const Volume *volume, guint most);
guint volume_report_structure(const Volume *volume, guint most);
guint volume_report_problems(const Volume *volume, guint most);
guint volume_count_damage(const Volume *volume);

/* Whether fsck calls it damaged, going by what has been read. */
gboolean volume_is_damaged(const Volume *volume);

/* Says so, and returns TRUE, if the tape stops before the volume's end. */
gboolean volume_report_cut(const Volume *volume);

/* Says what would show more: the keeper's own program, view=guess, or the unpack option. */
void volume_suggest_more(const Volume *volume);

/* Why nothing may be appended, or NULL. */
char *volume_why_read_only(const Volume *volume);

/* Forgets the files from `count` on, and all else after them, so that appending erases them. */
void volume_disown_tail(Volume *volume, guint count);
