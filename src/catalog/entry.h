/*
 * One file of the catalog: what it is, and where and how its bytes are recorded. The scan makes the
 * entries, and a commit adds more. Readers use them from many threads without a lock.
 */
#pragma once

#include "catalog/index.h"
#include "label/description.h"
#include "medium/medium.h"
#include "record/decode.h"

/* The part of a file that is on one reel. */
typedef struct Section Section;
struct Section {
    Position start; /* of the header */
    Position data;
    Position trailer;
    Section *next;
    guint32 block_count; /* as the trailer gives it, or NUMBER_UNKNOWN */
    guint16 reel;
    char format, blocking; /* as in a Description; set in the first section only */
};

/* How a file can be shown to be unchanged, after its image has changed. */
typedef enum {
    RECHECK_IMPOSSIBLE,
    RECHECK_CONTENTS, /* its bytes have `checksum` */
    RECHECK_BLOCKS,   /* its blocks have `block_sum` */
    RECHECK_START,    /* its first RECHECK_START_BYTES of blocks do */
} Recheck;

/* Hashing more of a file that has no checksum would slow every scan, for a rare event. */
#define RECHECK_START_BYTES (32 * 1024 * 1024)

/* A catalog may hold millions of these, so they keep only what the tree and the reader need. */
typedef struct {
    /* What the file is. The tree shows these. */
    char *path;          /* as it should be shown; empty if there is none */
    char *target;        /* of a symbolic link */
    FileInfo info;       /* its size is what stat says */
    guint32 number;      /* on the volume, from 1 */
    guint32 link_number; /* of the file's first name, or 0 */

    /* Where its bytes are. slice.c follows these. */
    Decoding decoding;
    Section section;
    Index *index; /* NULL for a short file */
    guint32 skip; /* bytes of the first block that come before the file */

    /* What check.c has found. If the scan spaced over it, this is final once it is `checked`. */
    gint checked;
    char *damage;       /* what is wrong and where, or NULL */
    guint64 good_bytes; /* how many can be read before that */
    guint64 checksum;   /* as the labels give it; for a CUG member, as the scan found it */

    /* How appending and recovery know the file again. */
    guint64 commit_id;    /* of the staging area that it came from; 0 if not ours */
    guint64 fingerprint;  /* of the volume up to and including this file */
    guint64 trailer_hash; /* of `trailer_blocks` blocks at the last section's trailer */
    union {
        guint64 stored_at; /* on a drive: where the label store has a copy of the labels */
        guint64 block_sum; /* in an image: see Recheck */
    };
    guint16 trailer_blocks;
    guint16 sequence; /* as HDR1 has it */
    guint8 is_member; /* see members.h; a parser's thread reads it while the scan sets the bits */

    char file_type[3];           /* as ULTRIX's HDR2 has it, with no final NUL */
    guint recheck : 2;           /* a Recheck */
    guint is_pooled : 1;         /* the catalog owns its memory and its path: see `pool` */
    guint has_aliases : 1;       /* other names will need its bytes, as is known before they pass */
    guint is_sparse : 1;         /* a member with holes, from when its first is met */
    guint is_better_guessed : 1; /* view=guess would show it otherwise, and view=auto is in use */
    guint has_labels : 1;
    guint has_checksum : 1;
    guint has_data : 1; /* at least one readable block */
    guint torn : 1;     /* the tape ends, or goes on wrongly, before the file's last mark */
} Entry;

/* Gives the entry the name, attributes and identity that `description` gives. */
void entry_describe(Entry *entry, const Description *description, gboolean keep_case);

void entry_free(Entry *entry);

const Section *entry_last_section(const Entry *entry);

/* "file0007" for an entry with no path. */
char *entry_display_name(const Entry *entry);
