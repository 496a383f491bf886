/*
 * A volume, or a set of them, with the catalog that one scan has made of it. scan/ fills it in,
 * read/ serves files from it, and write/ appends to it. The functions here only answer questions
 * about the catalog or trim it; none of them moves the tape.
 */
#pragma once

#include "base/progress.h"
#include "catalog/members.h"
#include "catalog/view.h"
#include "label/dialect.h"

#define VOLUME_MAX_FILES 5000000U
#define VOLUME_MAX_REELS 255U
#define VOLUME_MAX_PROBLEMS 10000U

typedef struct Outbox Outbox; /* see read/outbox.h */

typedef struct {
    MediumOptions medium;
    ViewOptions view;
    gboolean keep_case;
    gboolean unpack;         /* find the members of archives */
    gboolean overwrite_tail; /* appending may erase what lies beyond the logical end */
    /* On a drive: whether to read a file that could be spaced over. NULL for never. */
    gboolean (*wants_data)(const char *path, const void *context);
    const void *wants_data_context;
    gboolean next_volume; /* on a drive: at an EOV, unload the tape and wait for the next */
    Outbox *outbox;       /* or NULL; with one, a scan that is stopped keeps what it has found */
    Progress *progress;
} VolumeOptions;

/* Something about the volume's structure that rules out appending. */
typedef struct {
    char *text;
    guint entries_before; /* how many whole files come before it */
    gboolean is_damage;   /* else it is only unusual */
} Problem;

void problem_free(gpointer problem);

typedef enum {
    TAIL_CLOSED,
    TAIL_UNCLOSED, /* every file is whole, but closing marks are missing */
    TAIL_TORN,     /* the last thing recorded is incomplete */
    TAIL_OTHER,    /* there is more data, or there may be */
} TailState;

/* The end of the last reel. */
typedef struct {
    TailState state;
    Position append_at;   /* just after the last whole file */
    guint whole_entries;  /* how many files come before that */
    guint64 closing_hash; /* a hash of the blocks from append_at on, such as a dummy file */
    Position marks_at;    /* TAIL_UNCLOSED: where the missing marks belong */
    guint missing_marks;
    guint64 used;               /* bytes before append_at */
    gboolean is_ours;           /* TAIL_TORN by a commit of ours, which may write over it */
    const char *why_not_torn;   /* static: why an end that looks torn may not be repaired */
    gboolean may_have_old_data; /* beyond the logical end, where appending may erase it */
} Tail;

/*
 * What reading keeps between requests. Each is private to the unit in read/ that it is named for.
 */
typedef struct ReaderPool ReaderPool;
typedef struct LabelStore LabelStore;
typedef struct DeferredChecks DeferredChecks;
typedef struct Rechecks Rechecks;

typedef struct {
    /* Fixed by volume_open(): */
    char *source;
    VolumeOptions options;
    GPtrArray *reels; /* Medium: each drive or image of the set */
    Medium *last_reel;

    /* What the scan learns from the first labels: */
    char id[7];
    const Dialect *dialect;         /* NULL if unlabeled */
    const char *why_not_appendable; /* if its own system could not read what we would add */
    const Codepage *label_codepage; /* NULL for ASCII */
    LabelGroup labels;              /* VOL1 and those after it, on the first reel */
    gboolean long_labels;           /* its label blocks have more than 80 bytes */
    Buffer boot_blocks;
    guint64 first_fingerprint; /* of the volume with no files */
    guint64 vol1_hash;         /* of the last reel's VOL1 */

    /* The catalog, which the scan makes and appending extends: */
    GPtrArray *entries;  /* Entry, in tape order */
    GPtrArray *problems; /* Problem */
    char set_id[7];      /* for the next file */
    Tail tail;
    GError *stopped_by;               /* with an outbox: what ended the scan early, or NULL */
    gboolean ends_unreadable;         /* the scan stopped at an I/O error */
    guint32 first_block_length;       /* as the first file's HDR2 gives it, or 0 */
    gboolean has_protected_file;      /* by a password, on an IBM volume */
    gboolean has_file_without_format; /* no HDR2 describes it */
    guint64 capacity;                 /* of the last reel, in bytes; 0 if unknown */

    MemberStore *members; /* NULL without the unpack option */
    GPtrArray *unopened;  /* without it: the ArchiveKind of each file that seems to be an archive */

    ReaderPool *readers;
    LabelStore *label_store;
    DeferredChecks *deferred_checks;
    Rechecks *rechecks;
} Volume;

/* The reels of a set. A string that names an existing file is never split. */
GStrv volume_split_source(const char *source);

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

/* Takes over `text`. */
void volume_add_problem(Volume *volume, gboolean is_damage, char *text);

/*
 * These report damaged files, problems of the structure, or both, up to `most` of each. They return
 * how many there are in all, not counting problems that are no damage.
 */
guint volume_report_files(const Volume *volume, guint most);
guint volume_report_structure(const Volume *volume, guint most);
guint volume_report_problems(const Volume *volume, guint most);
guint volume_count_damage(const Volume *volume);

/* Tells of the archives that the unpack option would open, if there are any. */
void volume_suggest_unpack(const Volume *volume);

/* Why nothing may be appended, or NULL. */
const char *volume_why_read_only(const Volume *volume);

/* Identifies the volume by its contents, as it was when it held `count` files. */
guint64 volume_fingerprint(const Volume *volume, guint count);

/* Whether the structure is at fault in or before any of the entries from `first` to `last`. */
gboolean volume_has_problem_in(const Volume *volume, guint first, guint last);

/* Forgets what is wrong with the structure after the first `count` files. */
void volume_forget_problems(Volume *volume, guint count);

/* Forgets the files from `count` on, and all else after them, so that appending erases them. */
void volume_disown_tail(Volume *volume, guint count);
