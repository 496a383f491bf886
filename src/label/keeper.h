/*
 * A keeper is a present-day system, such as CTA or LTFS, that owns its tapes: it has its own record
 * of what is on them, so nobody else may write there. keeper.c has the one table of them. Their
 * files are plain bytes, whatever HDR2 says. None of this does I/O.
 */
#pragma once

#include "label/standard.h"

/* How the tape goes on after its first labels. */
typedef enum {
    KEEPS_SECTIONS,        /* each file has header and trailer labels, as the standard says */
    KEEPS_WRAPPED_FILES,   /* each has them packed into one block, or is a cpio archive of itself */
    KEEPS_RUNS,            /* runs of data between marks */
    KEEPS_RUNS_AND_LABELS, /* the same, with labels between them that describe none */
} Keeping;

typedef struct {
    const char *name;    /* released, in the field owning_system */
    const char *program; /* for messages: the name, and what it is */
    Keeping keeping;
    gboolean is_raw; /* its users' files lie inside the runs, in a format of its own */
} Keeper;

/* Each keeper in turn, some more than once, and then NULL. */
const Keeper *keeper_at(guint index);

/* The start of a tape's first block, which is all that is needed of it. */
typedef struct {
    guint8 bytes[256];
    gsize length; /* of the whole block */
} FirstBlock;

void first_block_keep(FirstBlock *first, const Item *item);

/* `hdr1` is the HDR1 that comes before the first mark, or NULL. Gives NULL for any other tape. */
const Keeper *keeper_recognize(const FirstBlock *first, const Label *hdr1);

/* Why the tape cannot be read as it comes, or NULL. */
const char *keeper_why_unreadable(const Keeper *keeper, const FirstBlock *first);

/* These take a `keeper` of NULL too. */

/* How many labels lie in a block that starts with one. */
guint keeper_count_labels(const Keeper *keeper, const Item *item);

/* Whether the header is all that an empty volume has. */
gboolean keeper_is_empty_volume(const Keeper *keeper, const Description *first);

/*
 * Corrects what the dialect has made of a file's labels, unless ltffs wrote that file.
 * `labels` is NULL for a run of data.
 */
void keeper_describe(const Keeper *keeper, const FileLabels *labels, Description *description);
