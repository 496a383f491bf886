/*
 * The files inside archives, as the unpack option shows them. archive/ finds them during the scan.
 * A member is an Entry whose blocks are chunks of its archive, so that reading it needs no
 * knowledge of the archive's format: see read/slice.h.
 */
#pragma once

#include "base/scratch.h"
#include "catalog/entry.h"
#include "compress/part.h"

#define MOST_MEMBERS 5000000U
#define MOST_RUNS 20000000U

/* How many levels of members may be archives themselves. */
#define DEEPEST_NEST 4

/* In an offset: the bytes were rebuilt, and lie in the store's patches. */
#define IN_PATCHES (G_GUINT64_CONSTANT(1) << 63)

/* The offset of a chunk that lies in a hole of a sparse member, and the most bytes that it has. */
#define IN_HOLE (IN_PATCHES | IN_PATCHES >> 1)
#define HOLE_CHUNK (60 * 1024) /* whole pages, and whole words of five bytes too */

/* Holes are checked and extracted as zeros, so a tiny archive could otherwise ask for any work. */
#define MOST_HOLE_BYTES (G_GUINT64_CONSTANT(4) << 30)

/* What users are told of a format. */
typedef struct {
    const char *name; /* released, in the field archive_format */
    const char *one;  /* "an IEBCOPY unload" */
    const char *many;
    gboolean at_root;   /* its members go beside the tape's other files, not into a directory */
    gboolean needs_all; /* only unpack=all opens it */
} ArchiveKind;

typedef enum {
    ARCHIVE_ON_TRIAL, /* it may still turn out to stay one file */
    ARCHIVE_OPENED,
    ARCHIVE_REFUSED,
} ArchiveStanding;

/*
 * A file that is an archive. The offsets of chunks count in what `decoding` gives, or in what that
 * expands to.
 */
typedef struct {
    const ArchiveKind *kind;
    Entry *file;
    const char *name; /* of the tape file, for messages: its trailer may change its path */
    Decoding decoding;
    Index *index;
    guint64 size;
    Compression compression;
    guint64 stored_size; /* of a compressed one, as far as it can be expanded */
    guint32 first_member;
    guint32 member_count; /* with those of the archives inside it */
    gint standing;        /* an ArchiveStanding, which the scan and the parser share */
} Archive;

/* Chunks of one length, evenly spaced. Most members need one or two of these. */
typedef struct {
    guint64 offset;
    guint32 first_chunk; /* its number in the member, from 0 */
    guint32 count;
    guint32 length;
    guint32 stride;
} Run;

typedef struct Member Member;
struct Member {
    Entry entry; /* its path is that in the archive, and its number that in the tape file */
    const Archive *archive;
    Archive *inner;       /* if it is opened as an archive itself; else NULL */
    Member *same_as;      /* an earlier name of the same file, or NULL */
    gboolean brings_data; /* which that name lacked */
    guint32 version;      /* from 1; 0 if its system has none */
    const char *recorded_path;
    const char *traits; /* its record format, record length and owner, joined with tabs */
    guint32 first_run;
    guint32 run_count;
};

/* All the members of a volume. They can be many, so they share their memory. */
typedef struct {
    GHashTable *archives; /* by their tape file's Entry */
    GPtrArray *slabs;
    guint32 count;
    GArray *runs;
    GStringChunk *texts; /* the paths and targets of members too */
    Scratch patches;
    guint64 hole_bytes;
    guint repairs;
    guint refusals; /* archives that stay one file */
} MemberStore;

/* Ends its trial. FALSE if that has ended before. */
static inline gboolean member_archive_decide(Archive *archive, ArchiveStanding standing)
{
    return g_atomic_int_get(&archive->standing) == ARCHIVE_ON_TRIAL &&
           g_atomic_int_compare_and_exchange(&archive->standing, ARCHIVE_ON_TRIAL, (gint)standing);
}

/* It accepts NULL. */
void member_archive_free(gpointer data);

MemberStore *member_store_new(const char *scratch_directory);
void member_store_free(MemberStore *store);

/* A zeroed member, which never moves. */
Member *member_store_add(MemberStore *store);
Member *member_store_at(const MemberStore *store, guint32 index);

/* Forgets the members from `count` on. */
void member_store_truncate(MemberStore *store, guint32 count);

/* NULL if the file is no archive, or `store` is NULL. */
const Archive *member_store_archive(const MemberStore *store, const Entry *file);

/* The bytes of any chunk at IN_HOLE. */
const guint8 *member_zeros(void);

/* NULL for a file of the tape itself. */
static inline const Member *entry_as_member(const Entry *entry)
{
    return entry->is_member ? (const Member *)entry : NULL;
}

/* The file of the tape that holds the entry's bytes. */
static inline Entry *entry_tape_file(Entry *entry)
{
    while (entry->is_member)
        entry = entry_as_member(entry)->archive->file;
    return entry;
}

/* The member whose inner archive has this one, or NULL. */
const Member *member_holder(const Member *member);
