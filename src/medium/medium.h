/*
 * A tape as a sequence of blocks and marks, whether it is in a drive or in an image. All layers
 * above use tapes through this interface, and it knows nothing of labels. image/ and drive/
 * implement it, and tape/medium_open.h chooses between them.
 *
 * A Medium is for one thread. Other threads read through their own, from medium_open_reader().
 */
#pragma once

#include <glib.h>

#include "base/error.h"
#include "base/progress.h"

/* The longest block: what a SIMH length word can say. */
#define MEDIUM_MAX_BLOCK 0xffffffU

/* A place between two items. Positions grow along the tape, and its start is 0. */
typedef guint64 Position;

typedef enum {
    ITEM_BLOCK,
    ITEM_BAD,  /* one block, flagged or unreadable; `data` is what there is of it */
    ITEM_LOST, /* a stretch of an image with no framing; it may have held marks */
    ITEM_MARK,
    ITEM_EXTRA, /* a record of the image that is no part of the tape; only with `shows_extras` */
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

/* The fault of an item that is not what the tape's saved catalog says. */
extern const char medium_not_as_saved[];

static inline gboolean item_is_last(const Item *item)
{
    return item->kind >= ITEM_END;
}

/* Whether the item lies inside a tape file. */
static inline gboolean item_is_data(const Item *item)
{
    return item->kind < ITEM_MARK;
}

/* Drives and the standards take any block shorter than this for noise. */
#define MEDIUM_SHORTEST_BLOCK 18

/* Whether the item could be noise. An unreadable block of unknown length counts. */
static inline gboolean item_is_short(const Item *item)
{
    return item->kind <= ITEM_BAD && item->length < MEDIUM_SHORTEST_BLOCK;
}

/* What a kind of medium can hold. */
typedef struct {
    const char *name;
    gsize max_block;
    gsize only_block; /* the one block length that it allows, or 0 */
    gsize block_overhead;
    gsize mark_overhead;
    const char *closing_mark; /* the `mark_overhead` bytes of a mark after a mark; NULL for zeros */
    gboolean has_fixed_blocks; /* `only_block` is a limit of the drive, and not a form of its own */
    gboolean flags_bad_blocks; /* and holds extras too */
    /* Each is recorded once, so the container cannot notice a wrong one. */
    gboolean unchecked_lengths;
    gboolean unframed; /* a stream of bytes: no marks, and every byte has a position */
    /* If not NULL: whether this block would be taken for something else. */
    gboolean (*is_reserved)(const guint8 *data, gsize length);
} MediumFormat;

typedef struct {
    guint64 room;     /* how many more bytes a drive's cache can take without dropping any */
    gboolean has_all; /* that has passed the head, so that reading needs no motion */
} CacheState;

typedef struct Medium Medium;

typedef struct {
    void (*read)(Medium *medium, Item *item);
    guint64 (*skip_file)(Medium *medium, Item *item);
    gboolean (*write)(Medium *medium, const Item *item, GError **error);
    gboolean (*flush)(Medium *medium, gboolean with_mark, GError **error);
    gboolean (*claim)(Medium *medium, GError **error); /* optional */
    void (*release)(Medium *medium);
    Medium *(*open_reader)(Medium *medium);
    gboolean (*close)(Medium *medium, gboolean eject, GError **error);
    /* Only an image has these: */
    guint64 (*change)(Medium *medium, gboolean *grown);
    void (*pass_over_change)(Medium *medium, guint64 state);
    gssize (*read_bytes)(Medium *medium, void *data, gsize length, guint64 offset);
    guint64 (*disk_room)(Medium *medium);
    CacheState (*cache_state)(Medium *medium); /* and only a drive this */
} MediumOps;

struct Medium {
    const MediumOps *ops;
    const MediumFormat *format;
    const char *path;
    const char *why_unwritable; /* why it was opened for reading only, though writing was asked */
    /* Static: says that reading has passed over something that the image holds. */
    const char *left_out;
    /* What was wrong with the file that it was expanded from; then no byte is sure. Or NULL. */
    char *damage;
    const char *model;    /* a drive's make and model, or NULL */
    gboolean is_expanded; /* from a compressed file or a pipe, into a temporary file */
    gboolean is_drive;    /* for words and options; the questions below tell what follows */
    gboolean is_ours;  /* no other program has put a file on it, so its container is what we made */
    gboolean in_doubt; /* a failure may have lost earlier writes; whoever checks them clears it */
    guint64 size;      /* of an image when it was opened; 0 for a drive */
    guint64 capacity;  /* of a diskette; else 0 */
    gsize taken_block; /* a drive has accepted a read of this length, so it takes such blocks */

    /* Where the next operation acts. Set it to a value that it has had: the tape follows then. */
    Position position;
    gsize read_hint; /* about how many bytes will be read from here; 0 for "many" */
};

typedef enum {
    MEDIUM_READ,
    MEDIUM_APPEND,  /* falls back on reading, with a why_unwritable */
    MEDIUM_REPLACE, /* creates a missing image, and excludes readers too */
} MediumAccess;

typedef struct {
    MediumAccess access;
    const char *container; /* NULL to go by content, or by suffix for MEDIUM_REPLACE */
    guint64 cache_size;    /* of a drive's cache on disk */
    const char *cache_directory;
    Progress *progress;     /* for expanding an image, or waiting for a tape; may be NULL */
    const char *member;     /* the image to take from an archive that has several, or NULL */
    guint64 expand_limit;   /* the most bytes that a compressed image may give; 0 for the default */
    gboolean takes_pipes;   /* and "-" for standard input */
    gboolean never_expands; /* a compressed file is then no tape image */
    /* A damaged compressed image gives what it can, and a drive goes on after a bad start. */
    gboolean salvages;
    gboolean shows_extras;
    gboolean waits_for_tape; /* an empty drive is no error: someone is about to load it */
    /* Optional: gets the bytes of a pipe, as they come. */
    void (*see_piped)(void *context, const guint8 *data, gsize length);
    void *context;
} MediumOptions;

/* Whether reading anything a second time, or out of order, takes long and wears a tape. */
static inline gboolean medium_is_slow(const Medium *medium)
{
    return medium->is_drive;
}

/* Whether another program can change it while it is open: see medium_change(). */
static inline gboolean medium_may_change(const Medium *medium)
{
    return medium->ops->change != NULL;
}

/* Whether it is a file: positions are offsets, `size` is known, and medium_read_bytes() works. */
static inline gboolean medium_has_bytes(const Medium *medium)
{
    return medium->ops->read_bytes != NULL;
}

/* The room taken before `position`; where that is no offset, the bytes that were `counted`. */
static inline guint64 medium_used(const Medium *medium, Position position, guint64 counted)
{
    return medium_has_bytes(medium) ? position : counted;
}

/* Frees the medium, even when it fails. */
static inline gboolean medium_close(Medium *medium, gboolean eject, GError **error)
{
    return medium->ops->close(medium, eject, error);
}

void medium_free(Medium *medium);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Medium, medium_free)

/* Reads the item at `position`, and moves past it. Failures are items too. */
static inline void medium_read(Medium *medium, Item *item)
{
    medium->ops->read(medium, item);
}

/*
 * Spaces over blocks, and past a mark if nothing stops it first; `item` is what it came to.
 * A drive returns 0. An image returns how many blocks it took there to be, and may be mistaken.
 */
static inline guint64 medium_skip_file(Medium *medium, Item *item)
{
    return medium->ops->skip_file(medium, item);
}

/* Writing erases all that follows. Success proves nothing until medium_flush() succeeds. */
gboolean medium_write(Medium *medium, const Item *item, GError **error);
gboolean medium_write_block(Medium *medium, const guint8 *data, gsize length, GError **error);
gboolean medium_write_mark(Medium *medium, GError **error);

/* Writes a mark if asked, and returns when the medium itself holds all that was written. */
static inline gboolean medium_flush(Medium *medium, gboolean with_mark, GError **error)
{
    return medium->ops->flush(medium, with_mark, error);
}

/*
 * Keeps other users from moving or changing the medium until medium_release(). Claims nest.
 * Fails with ERROR_CHANGED if someone has changed an image that is open for writing.
 */
gboolean medium_claim(Medium *medium, GError **error);
static inline void medium_release(Medium *medium)
{
    medium->ops->release(medium);
}

/* A second position on the same tape, for reading in one other thread. Free it first. */
static inline Medium *medium_open_reader(Medium *medium)
{
    return medium->ops->open_reader(medium);
}

/*
 * 0 if nobody else has changed an image since it was opened, and otherwise a number that differs
 * for each of its states. `*grown` says whether it is longer now. Any thread may ask.
 */
guint64 medium_change(Medium *medium, gboolean *grown);

/*
 * The caller has found the contents unchanged in this state, which medium_change() gave. If the
 * image's length and modification time are the same too, it counts as unchanged from now on.
 */
static inline void medium_pass_over_change(Medium *medium, guint64 state)
{
    medium->ops->pass_over_change(medium, state);
}

/* All zero for an image. */
CacheState medium_cache_state(Medium *medium);

/* How much an image may still grow before its disk is full; G_MAXUINT64 if that is no limit. */
guint64 medium_disk_room(Medium *medium);

/* Reads an image's file as it is, framing and all. Returns as io_read_at() does. */
static inline gssize medium_read_bytes(Medium *medium, void *data, gsize length, guint64 offset)
{
    return medium->ops->read_bytes(medium, data, length, offset);
}

/* Whether such a medium could take this block, and would read it back as it is. */
gboolean medium_can_hold(const MediumFormat *format, const guint8 *data, gsize length);

/* The space that a block takes. */
guint64 medium_block_cost(const MediumFormat *format, gsize length);
