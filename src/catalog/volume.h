/* A volume, or a set of them, with the catalog that one scan has made of it. */
#pragma once

#include "base/progress.h"
#include "catalog/entry.h"
#include "catalog/view.h"
#include "label/dialect.h"

#define VOLUME_MAX_FILES 5000000U
#define VOLUME_MAX_REELS 255U

typedef struct {
    MediumOptions medium;
    ViewOptions view;
    gboolean keep_case;
    /* On a drive: whether to read a file that could be spaced over. NULL for never. */
    gboolean (*wants_data)(const char *path, const void *context);
    const void *wants_data_context;
    Progress *progress;
} VolumeOptions;

/* Something about the volume's structure that rules out appending. */
typedef struct {
    char *text;
    guint entries_before;
    gboolean is_damage; /* else it is only unusual */
} Problem;

typedef enum {
    TAIL_CLOSED,
    TAIL_UNCLOSED, /* every file is whole, but closing marks are missing */
    TAIL_TORN,     /* the last thing recorded is incomplete */
    TAIL_OTHER,    /* there is more data, or there may be */
} TailState;

/* The end of the last reel. */
typedef struct {
    TailState state;
    Position append_at; /* just after the last whole file */
    guint whole_entries;
    guint64 rest;      /* a witness of the blocks from append_at on, such as a dummy file */
    Position marks_at; /* TAIL_UNCLOSED: where the missing marks belong */
    guint missing_marks;
    guint64 used;     /* bytes before append_at */
    gboolean is_ours; /* TAIL_TORN by a commit of ours, which may write over it */
} Tail;

typedef struct {
    char *source;
    VolumeOptions options;
    GPtrArray *reels; /* Medium */
    Medium *last_reel;

    char id[7];
    const Dialect *dialect; /* NULL if unlabeled */
    const char *dialect_obstacle;
    const Codepage *label_codepage; /* NULL for ASCII */
    LabelGroup labels;              /* VOL1 and those after it, on the first reel */
    gboolean long_labels;
    Buffer boot_blocks;
    guint64 first_fingerprint;
    guint64 reel_witness; /* of the last reel's VOL1 */
    char set_id[7];

    GPtrArray *entries;  /* Entry, in tape order */
    GPtrArray *problems; /* Problem */
    Tail tail;
    gboolean ends_unreadable; /* the scan stopped at an I/O error */
    guint64 capacity;         /* 0 if unknown */

    int label_spool;
    guint64 label_spool_size;

    GMutex reading; /* guards these two */
    GPtrArray *idle_readers;
    GHashTable *late_surveys; /* by Entry */
} Volume;

/* The reels of a set. A string that names an existing file is never split. */
GStrv volume_split_source(const char *source);

/* Opens and scans `source`: a drive, an image, or images joined with colons. */
Volume *volume_open(const char *source, const VolumeOptions *options, GError **error);

/* Frees the volume, even when closing the medium fails. */
gboolean volume_close(Volume *volume, gboolean eject, GError **error);
void volume_free(Volume *volume);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Volume, volume_free)

/* A wants_data() for callers that will read every file. */
gboolean volume_wants_all_data(const char *path, const void *context);

/* The id, or the source for a volume that has none. */
const char *volume_name(const Volume *volume);
const char *volume_dialect_name(const Volume *volume);

/* "volume X, file N (path): what is wrong" */
char *volume_damage_message(const Volume *volume, const Entry *entry, const char *damage);

/* Fails with that message. A NULL `fault` says that the data ends too soon. */
gboolean volume_fail_at_block(const Volume *volume, const Entry *entry, guint64 block,
                              const char *fault, GError **error);

/* Report up to `most` damaged files, problems, or each of both; and count all that is damage. */
guint volume_report_files(const Volume *volume, guint most);
guint volume_report_structure(const Volume *volume, guint most);
guint volume_report_problems(const Volume *volume, guint most);
guint volume_count_damage(const Volume *volume);

/* Why nothing may be appended, or NULL. */
const char *volume_append_obstacle(const Volume *volume);

/* Identifies the volume by its contents, as it was when it held `count` files. */
guint64 volume_fingerprint(const Volume *volume, guint count);

/* Whether the structure is at fault in or before any of the entries from `first` to `last`. */
gboolean volume_has_problem_in(const Volume *volume, guint first, guint last);

/* Forgets what is wrong with the structure after the first `count` files. */
void volume_forget_problems(Volume *volume, guint count);

/* Forgets the files from `count` on, and all else after them, so that appending erases them. */
void volume_disown_tail(Volume *volume, guint count);
