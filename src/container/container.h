/*
 * How an image file frames blocks and marks. Each container is one file that fills in a Container,
 * and one line in the table in container.c. image.c is the only caller. A container must survive
 * any bytes at all: what it cannot read becomes an item with a fault.
 */
#pragma once

#include "container/window.h"

typedef struct Container Container;

/* One position's state in an image, which its container reads and updates. */
typedef struct {
    const Container *container; /* reading may refine it, as from SIMH to E11 */
    gboolean settled;           /* the content or the user has decided between such look-alikes */
    gboolean guessing;          /* the offset may be anywhere, so a broken frame starts no search */
    Window window;
    Buffer joined;         /* a block that was recorded in pieces */
    Buffer expanded;       /* a block before or after compression */
    gsize previous;        /* the length of the last frame written */
    guint8 method;         /* the compression last seen */
    gboolean shows_extras; /* else they are skipped, and `left_out` says so */
    const char *left_out;
    const char *why_unwritable; /* static: reading has met a form that we cannot add to */
} Frames;

/* How sure a container is that a file is its own. */
typedef enum {
    SCORE_NO,
    SCORE_POSSIBLE, /* nothing contradicts it */
    SCORE_LIKELY,   /* it starts as such a file does */
    SCORE_CERTAIN,  /* lengths that are recorded twice agree */
} Score;

struct Container {
    MediumFormat format;
    const char *suffix;
    /* NULL for a variant that reading finds. It may give up if it cannot reach `to_beat`. */
    Score (*probe)(Frames *frames, Score to_beat);
    /* Reads the item at `*offset` and moves past it. */
    void (*read)(Frames *frames, guint64 *offset, Item *item);
    /* Optional: called before writing starts at `offset`. */
    void (*prepare)(Frames *frames, guint64 offset);
    /* Appends the item's frame to `out`. NULL for a container that is only read. */
    void (*write)(Frames *frames, const Item *item, Buffer *out);
};

extern const Container simh_container, e11_container, tpc_container, aws_container, het_container,
    ltf_container, plain_container, simh_be_container, p7b_container, faketape_container,
    tif_container;

/* NULL if the name ends in no container's suffix. */
const Container *container_for_suffix(const char *path);

const Container *container_find(const char *name, GError **error);

/* For a new image: the one named, else the one for its suffix, else SIMH. It must be writable. */
const Container *container_choose(const char *path, const char *name, GError **error);

/* The container that scores best on the content. `*found` is set even if two tie, which fails. */
const Container *container_detect(Frames *frames, Score *found, GError **error);

/* The names of all containers, or of those that can be written, joined with `separator`. */
char *container_names(gboolean only_writable, const char *separator);

/* Gives the `length` bytes after a header as a block, or a mark if there are none, and moves on. */
void frames_take(Frames *frames, guint64 *offset, gsize header, gsize length, Item *item);

/* Frees the buffers, and leaves the file open. */
void frames_clear(Frames *frames);

/*
 * For a frame at `*offset` that makes no sense: moves to the next offset where `starts_frame` holds
 * and gives ITEM_LOST, or gives ITEM_CUT if there is none.
 */
void frames_resynchronize(Frames *frames, guint64 *offset, Item *item,
                          gboolean (*starts_frame)(Frames *frames, guint64 offset));

/*
 * For the frame at `*offset`, when the header after its `length` bytes does not point back at it.
 * If one nearby does, as `follows` tells, the block has lost or gained bytes. Then this gives it as
 * ITEM_BAD, moves to that header and returns TRUE. Otherwise the fault is not in this frame.
 */
gboolean frames_take_misfit(Frames *frames, guint64 *offset, gsize header, gsize length, Item *item,
                            gboolean (*follows)(Frames *frames, guint64 offset, gsize length));

#define FRAMES_WRONG_LENGTH "the block is not of the length that the image gives it"
