/*
 * Keeps the destination, or standard output, in step with a tree that may still be growing. A name
 * goes out as soon as its bytes are at hand. What fails then is tried again at the end, under the
 * name that it has by then, and only that failure counts.
 */
#pragma once

#include "files/maker.h"
#include "files/manifest.h"
#include "read/volume.h"
#include "staging/area.h"

typedef struct {
    const char *directory;       /* NULL for the contents of the files on standard output */
    const char *const *patterns; /* empty for everything */
    const char *manifest;        /* its path, or NULL */
    gboolean overwrite;
    gboolean verbose;
    gboolean stops_at_first; /* once each pattern has met the one file that it names */
    gboolean durable;        /* sync what was written before returning */
    /* Files that are never replaced, and directories never entered; or NULL. */
    const Sources *sources;
    Ownership ownership;
    Progress *progress;
} ExtractOptions;

typedef struct {
    Receiver receiver; /* extract.c fills this in */
    const ExtractOptions *options;
    Tree *tree;
    Volume *volume;   /* for recorded files */
    const Area *area; /* for staged ones */
    Destination destination;
    Drafts drafts;
    Maker maker;
    Manifest *manifest;  /* or NULL */
    GHashTable *waiting; /* by Node: the Draft of a file that is not out yet */
    GHashTable *names;   /* by Node: a Link that is on disk, for a file that has several */
    gsize next_link;     /* the first that delivery_catch_up() has not seen */
    gint64 started;
    gboolean is_ending; /* the tree is complete */
    gint failures;
    GError *error; /* stops all the work; under the destination's lock */
} Delivery;

/* The delivery must have its options, its tree, and its volume or area. */
gboolean delivery_open(Delivery *delivery, GError **error);

/* Puts out the names that are new in the tree, as far as their bytes are at hand. */
void delivery_catch_up(Delivery *delivery);

/* Puts out a file afresh under all its names, since its bytes have changed. */
void delivery_redo(Delivery *delivery, Node *node);

/* A `mover` for the tree. With no `parent` it removes the link, which must have none below it. */
void delivery_move(void *context, Link *link, Node *parent, const char *name);

/* Stops the scan, and all reading after it. Takes over `error`. */
void delivery_stop(Delivery *delivery, GError *error);

/* Puts out all that is left, reading it again if need be, and frees what the delivery holds. */
gboolean delivery_close(Delivery *delivery, guint *failures, GError **error);
