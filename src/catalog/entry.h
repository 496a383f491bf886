/* One file of the catalog: what it is, and where and how its bytes are recorded. */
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
};

/* A catalog may hold millions of these, so they keep only what the tree and the reader need. */
typedef struct {
    char *path;    /* as it should be shown; empty if there is none */
    char *target;  /* of a symbolic link */
    FileInfo info; /* its size is what stat says */
    Recipe recipe;
    Section section;
    Index *index; /* NULL for a short file */

    /* For a file whose data was spaced over, these two are final only once `surveyed` is set. */
    char *damage;  /* what is wrong and where, or NULL */
    guint64 sound; /* the bytes that can be read */
    gint surveyed;

    guint32 position;      /* on the volume, from 1 */
    guint32 link_position; /* of the file's first name, or 0 */
    guint32 skip;          /* bytes of the first block that come before the file */
    guint64 checksum;
    guint64 commit_id;   /* of the staging area that it came from; 0 if not ours */
    guint64 fingerprint; /* of the volume up to and including this file */
    guint64 witness;     /* a hash of `witness_blocks` blocks at the last section's trailer */
    guint64 spooled_at;  /* on a drive: where a copy of the labels is */
    guint16 witness_blocks;
    guint16 sequence;
    guint has_labels : 1;
    guint has_checksum : 1;
    guint has_data : 1; /* at least one readable block */
    guint torn : 1;     /* the tape ends, or goes on wrongly, before the file's last mark */
} Entry;

/* An entry with the name, attributes and identity that `description` gives. */
void entry_describe(Entry *entry, const Description *description, gboolean keep_case);

void entry_free(Entry *entry);

const Section *entry_last_section(const Entry *entry);

/* "file0007" for an entry with no path. */
char *entry_display_name(const Entry *entry);
