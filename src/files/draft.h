/*
 * One file's bytes on their way out, until it is known that they are good, and what their name is.
 * A small draft is in memory. A large one goes to a hidden file in the destination, and is renamed.
 */
#pragma once

#include "base/pieces.h"
#include "read/receiver.h"

/* What the drafts of one extraction share. */
typedef struct {
    int root;               /* the destination; -1 for standard output */
    gboolean is_precious;   /* a draft that is lost would cost another pass over a tape */
    const Archive *archive; /* being unpacked, so that its own bytes are spare; or NULL */
    Scratch shelf;          /* has the drafts that must wait */
    void (*before_storing)(Receiver *receiver); /* before a draft takes room on the disk */
    Receiver *receiver;                         /* is stopped when the disk is full */
} Drafts;

typedef struct {
    Sink sink;
    Drafts *drafts;
    const Entry *entry;
    guint64 size; /* of the good bytes, once they are known */
    Buffer recent;
    int fd;             /* has what came before `recent`, or is -1 */
    char name[32];      /* of that file in the destination, or empty */
    guint64 shelved_at; /* or G_MAXUINT64 */
    gboolean is_lost;
    int error; /* the errno that lost it, or 0 if the work can go on without it */
} Draft;

Draft *draft_new(Drafts *drafts, const Entry *entry);

/* It accepts NULL. */
void draft_free(Draft *draft);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Draft, draft_free)

/* Writes some of the draft's bytes at the end of a file, with holes if they are a sparse one's. */
gboolean draft_write(const Draft *draft, int fd, const guint8 *data, gsize length);

/* Makes the draft's file hold just its good bytes. Failure leaves its cause in errno. */
gboolean draft_store(Draft *draft);

/* Frees the memory and file of a draft that may wait for long. FALSE if that loses it. */
gboolean draft_shelve(Draft *draft);

/* Passes the good bytes to `consume`. */
gboolean draft_read(Draft *draft, PieceConsumer consume, void *context, GError **error);

/* Removes the hidden files of extractions that were killed. */
void drafts_clear_old(int root);
