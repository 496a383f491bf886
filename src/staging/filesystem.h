/*
 * A volume as a file system: its tree, and the staging area for what is added to it. This is the
 * state that staging/ and files/ share. The functions in files/, and those of commit.h and
 * status.h, take its lock themselves, so any thread may call them.
 */
#pragma once

#include "staging/area.h"
#include "tree/tree.h"
#include "write/append.h"

typedef struct {
    VolumeOptions volume;
    WriteOptions write;
    const char *staging; /* NULL for the default */
    const char *adopt;   /* the name of an area to take up whatever it was staged for, or NULL */
    guint64 capacity;    /* 0 if unknown */
    Ownership ownership;
    gboolean hides_attribute_names;
    gboolean supersedes; /* a staged file may take the name of a recorded one */
} FilesystemOptions;

/* Where staged files wait. ledger.c, recover.c and commit.c keep this. */
typedef struct {
    char *root;            /* the directory that holds this user's areas */
    Area *area;            /* NULL until something is staged */
    guint64 commit_id;     /* marks the files that are recorded from this area */
    guint64 next_id;       /* for the next staged file */
    GString *lost_records; /* journal lines for the files that an earlier mount never finished */
    GArray *lost_ids;      /* and their ids, whose data a commit must keep */
} Staging;

/* Bytes of tape, as of the last commit. ledger.c keeps this, so that a write can fail in time. */
typedef struct {
    guint64 used;
    guint64 capacity;  /* 0 if unknown */
    guint64 free;      /* for new files; G_MAXUINT64 if unknown */
    guint64 staged;    /* the most of `free` that the staged files will take */
    guint64 root_cost; /* the part of `staged` for the root, which has no link to note it in */
} TapeSpace;

/* An open file. handle.c keeps these. */
typedef struct {
    Node *node;
    Entry *entry; /* if it was recorded when it was opened, until it is superseded; atomic */
    int fd;       /* else its staged data */
    gboolean writes;
    gboolean created;
    gboolean refused;  /* it was given bytes that the dialect cannot record */
    gboolean uncached; /* its data should bypass the page cache */
    gint reported;
} Handle;

typedef struct {
    GHashTable *open; /* the set of Handle */
    guint writers;    /* how many of them may write */
} Handles;

typedef struct {
    /* Fixed once it is open: */
    FilesystemOptions options;
    Volume *volume;
    gboolean writable;
    char *why_read_only; /* NULL unless writing was asked for and refused */

    GMutex lock;                 /* guards all below */
    GCond changed;               /* a commit ended, or a writer closed its file */
    gboolean committing;         /* the lock is free meanwhile, but changes must wait */
    gboolean has_told_why_fixed; /* why recorded files cannot change */
    Tree *tree;
    GHashTable *superseded; /* by its true path: a recorded Link; see versions.h */
    Staging staging;
    TapeSpace space;
    Handles handles;
} Filesystem;
