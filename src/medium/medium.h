/* A tape as a sequence of blocks and marks, whether it is in a drive or in an image. */
#pragma once

#include <glib.h>

#include "base/error.h"

/* The longest block: what a SIMH length word can say. */
#define MEDIUM_MAX_BLOCK 0xffffffU

/* A place between two items. Positions grow along the tape, and its start is 0. */
typedef guint64 Position;

typedef enum {
    ITEM_BLOCK,
    ITEM_BAD,  /* one block, flagged or unreadable; `data` is what there is of it */
    ITEM_LOST, /* a stretch of an image with no framing; it may have held marks */
    ITEM_MARK,
    /* Nothing follows any of these: */
    ITEM_END,    /* the end of recorded data */
    ITEM_CUT,    /* the image stops inside an item */
    ITEM_FAILED, /* an I/O error, so what lies further on is unknown */
} ItemKind;

typedef struct {
    ItemKind kind;
    const guint8 *data; /* valid until the next call on the medium */
    gsize length;
    const char *fault; /* a static text that says what is wrong; NULL if nothing is */
} Item;

static inline gboolean item_is_last(const Item *item)
{
    return item->kind >= ITEM_END;
}

/* Whether the item lies inside a tape file. */
static inline gboolean item_is_data(const Item *item)
{
    return item->kind < ITEM_MARK;
}

/* What a kind of medium can hold. */
typedef struct {
    const char *name;
    gsize max_block;
    gsize only_block; /* the one block length that it allows, or 0 */
    gsize block_overhead;
    gsize mark_overhead;
    gboolean flags_bad_blocks;
    gboolean
        self_framing;  /* a frame vouches for itself, so one found by searching can be trusted */
    gboolean unframed; /* a stream of bytes: no marks, and every byte has a position */
    /* If not NULL: whether this block would be taken for something else. */
    gboolean (*is_reserved)(const guint8 *data, gsize length);
} MediumFormat;

typedef struct Medium Medium;

typedef struct {
    void (*read)(Medium *medium, Item *item);
    guint64 (*skip_file)(Medium *medium, guint64 bytes, Item *item);
    gboolean (*write)(Medium *medium, const Item *item, GError **error);
    gboolean (*flush)(Medium *medium, gboolean with_mark, GError **error);
    gboolean (*claim)(Medium *medium, GError **error);
    void (*release)(Medium *medium);
    Medium *(*open_reader)(Medium *medium);
    void (*preload)(Medium *medium, Position from, Position to); /* optional */
    gboolean (*close)(Medium *medium, gboolean eject, GError **error);
} MediumOps;

struct Medium {
    const MediumOps *ops;
    const MediumFormat *format;
    const char *path;
    const char *write_obstacle; /* why it was opened for reading only, though writing was asked */
    gboolean is_drive;
    gboolean in_doubt; /* a failure may have lost earlier writes; whoever checks them clears it */
    guint64 size;      /* of an image when it was opened; 0 for a drive */
    guint64 capacity;  /* of a diskette; else 0 */
    /* Where the next operation acts. Set it to a value that it has had: the tape follows then. */
    Position position;
    gsize read_hint; /* about how many bytes will be read from here; 0 for "many" */
};

typedef enum {
    MEDIUM_READ,
    MEDIUM_APPEND,  /* falls back on reading, with a write_obstacle */
    MEDIUM_REPLACE, /* creates a missing image, and excludes readers too */
} MediumAccess;

typedef struct {
    MediumAccess access;
    const char *container; /* NULL to go by content, or by suffix for MEDIUM_REPLACE */
    guint64 cache_size;    /* of a drive's cache on disk */
    const char *cache_directory;
} MediumOptions;

/* Opens and locks a drive or an image. */
Medium *medium_open(const char *path, const MediumOptions *options, GError **error);

/* The format that medium_open() would give a new tape at `path`. */
const MediumFormat *medium_format_for(const char *path, const char *container, GError **error);

/* Frees the medium, even when it fails. */
gboolean medium_close(Medium *medium, gboolean eject, GError **error);
void medium_free(Medium *medium);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Medium, medium_free)

static inline void medium_read(Medium *medium, Item *item)
{
    medium->ops->read(medium, item);
}

/*
 * Spaces over about `bytes`, and past a mark if nothing stops it first; `item` is what it came to.
 * A drive returns 0. An image returns how many blocks it took there to be, and may be mistaken.
 */
guint64 medium_skip_file(Medium *medium, guint64 bytes, Item *item);

/* Writing erases all that follows. Success proves nothing until medium_flush() succeeds. */
gboolean medium_write(Medium *medium, const Item *item, GError **error);
gboolean medium_write_block(Medium *medium, const guint8 *data, gsize length, GError **error);
gboolean medium_write_mark(Medium *medium, GError **error);

/* Writes a mark if asked, and returns when the medium itself holds all that was written. */
gboolean medium_flush(Medium *medium, gboolean with_mark, GError **error);

/*
 * Keeps other users from moving or changing the medium until medium_release(). Claims nest.
 * Fails with ERROR_CHANGED if someone has changed an image that is open for writing.
 */
gboolean medium_claim(Medium *medium, GError **error);
void medium_release(Medium *medium);

/* A second position on the same tape, for reading in one other thread. Free it first. */
Medium *medium_open_reader(Medium *medium);

/* Fetches a part of an image that never changes, for the next run of reads. A drive ignores it. */
void medium_preload(Medium *medium, Position from, Position to);

gboolean medium_can_hold(const MediumFormat *format, const guint8 *data, gsize length);

/* The room that a block takes. */
guint64 medium_block_cost(const MediumFormat *format, gsize length);
