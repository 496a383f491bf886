/*
 * Lines up two reads of one tape, an image and a source, to find what the image's bad blocks were.
 * Either read may have split, joined or lost blocks and marks, so their numbers prove nothing.
 *
 * An anchor is a good block that the image has only once, and that the source has too. So are the
 * two ends. The reads are compared item by item until they part, and then the next anchor is
 * sought. Between two anchors, a source's items are taken only if all that both reads have good
 * agrees. This unit does no I/O.
 */
#pragma once

#include "medium/medium.h"

typedef enum {
    TOKEN_BLOCK,
    TOKEN_MARK,
    TOKEN_BAD,
} TokenKind;

/* An item, as far as lining up needs it. */
typedef struct {
    guint64 hash;
    guint64 where; /* for the caller to find its bytes */
    guint32 crc;   /* so that the pieces of a block can be compared with the whole */
    guint32 length : 28;
    guint32 kind : 2;
    guint32 is_anchor : 1;
} Token;

Token token_of(const Item *item, guint64 where);

typedef enum {
    NEXT_TOKEN,
    NEXT_END,     /* the tape ends here */
    NEXT_STOPPED, /* the source goes no further, though the tape may */
} Next;

typedef enum {
    FINDING_MEND,    /* the source's tokens are what the image's bad ones were */
    FINDING_DIFFERS, /* both are good, and differ; or only the source has good ones */
    FINDING_LACKS,   /* only the image has these good ones */
    FINDING_UNSURE,  /* the image is bad here, and what the source has cannot be placed */
} FindingKind;

typedef struct {
    FindingKind kind;
    guint first, count;             /* of the image's tokens */
    guint first_taken, taken_count; /* in the alignment's `taken` */
    gboolean may_miscount; /* a mend that the reads alone cannot show to have as many blocks as the
                              tape */
} Finding;

typedef struct {
    /* The caller's: */
    GArray *image; /* Token */
    /* `is_wanted`: its bytes may be taken. `is_sought`: the image seems to be bad there. */
    Next (*next)(void *context, gboolean is_wanted, gboolean is_sought, Token *token);
    void *context;
    gboolean compares_all; /* the source costs nothing to read */

    /* The result: */
    GArray *findings; /* in order */
    GArray *taken;    /* Token */
    guint64 agreeing; /* good blocks */
    gboolean is_other_tape;
} Alignment;

/* Unless it compares all, it reads the source only a few blocks past the image's last bad one. */
void align(Alignment *alignment);
void alignment_clear(Alignment *alignment);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Alignment, alignment_clear)
