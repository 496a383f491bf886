/*
 * What one scan has learned of a volume, or of a set. scan/ fills it in, and write/ extends it. It
 * is plain data: it points to no medium, reader or thread.
 */
#pragma once

#include "catalog/members.h"
#include "label/dialect.h"
#include "label/keeper.h"

#define VOLUME_MAX_FILES 5000000U
#define VOLUME_MAX_REELS 255U
#define VOLUME_MAX_PROBLEMS 10000U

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

static inline gboolean tail_may_be_repaired(const Tail *tail)
{
    return (tail->state == TAIL_TORN || tail->state == TAIL_UNCLOSED) && !tail->why_not_torn;
}

typedef struct {
    /* From the first labels: */
    char id[7];
    const Dialect *dialect;         /* NULL if unlabeled */
    const Keeper *keeper;           /* NULL unless a present-day system owns the tape */
    const char *why_not_appendable; /* if its own system could not read what we would add */
    const Codepage *label_codepage; /* NULL for ASCII */
    LabelGroup labels;              /* VOL1 and those after it, on the first reel */
    gboolean long_labels;           /* its label blocks have more than 80 bytes */
    Buffer boot_blocks;
    guint64 first_fingerprint; /* of the volume with no files */
    guint64 vol1_hash;         /* of the last reel's VOL1 */

    /* From the rest: */
    GPtrArray *entries;  /* Entry, in tape order */
    GPtrArray *problems; /* Problem */
    char set_id[7];      /* for the next file */
    Tail tail;
    gboolean has_sound_header;        /* without one, nothing shows whose tape it is */
    gboolean has_bad_block;           /* with more of the tape after it */
    gboolean ends_in_bad_block;       /* as the copy of a cut image does */
    gboolean ends_unreadable;         /* the scan stopped at an I/O error */
    guint32 first_block_length;       /* as the first file's HDR2 gives it, or 0 */
    gboolean has_protected_file;      /* by a password, on an IBM volume */
    gboolean has_file_without_format; /* no HDR2 describes it */

    MemberStore *members;  /* NULL without the unpack option, unless the keeper wraps its files */
    GPtrArray *unopened;   /* the ArchiveKind of each archive that the options leave closed */
    const char *lookalike; /* with unpack: what the first archive of an unknown kind seems to be */
    guint32 lookalike_number; /* of that file */
    gboolean is_partial; /* the scan stopped early, since its receiver had all that it wanted */

    /* What was loaded from a saved catalog lies here, which is quicker and smaller. */
    Entry *pool;
    GStringChunk *pooled_texts;
} Catalog;

void catalog_init(Catalog *catalog, MemberStore *members);
void catalog_clear(Catalog *catalog);

const char *catalog_dialect_name(const Catalog *catalog);

/* Reads a file's labels as this volume has them. */
void catalog_describe(const Catalog *catalog, const FileLabels *labels, Description *description);

/* Takes over `text`. */
void catalog_add_problem(Catalog *catalog, gboolean is_damage, char *text);

/* Identifies the volume by its contents, as it was when it held `count` files. */
guint64 catalog_fingerprint(const Catalog *catalog, guint count);

/* Whether the structure is at fault in or before any of the entries from `first` to `last`. */
gboolean catalog_has_problem_in(const Catalog *catalog, guint first, guint last);

/* Forgets what is wrong with the structure after the first `count` files. */
void catalog_forget_problems(Catalog *catalog, guint count);
