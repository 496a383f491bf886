/*
 * Carries an archive's blocks from the scan to the format's parser. The scan pushes and a parser
 * pulls, so the parser of a large archive runs in a thread of its own. Only a little ever waits
 * in between, so a drive makes one pass however large the archive is. If no thread can be started,
 * the whole archive waits in a temporary file instead.
 */
#pragma once

#include "base/buffer.h"

/* What one tape block has given. */
typedef struct {
    const guint8 *data; /* followed by BUFFER_SLACK readable bytes */
    gsize length;
    guint64 offset;     /* in the archive */
    guint64 number;     /* of the block in the tape file, from 1 */
    const char *fault;  /* why its bytes cannot be trusted, and some may be missing; or NULL */
    gboolean continues; /* its last record goes on in the next block */
} Block;

typedef struct Feed Feed;

/*
 * `parse` is called once: in another thread, or from feed_finish(). With `is_prompt`, no block
 * waits for the next, which may be long in coming.
 */
Feed *feed_new(void (*parse)(Feed *feed, void *context), void *context, gboolean is_prompt,
               const char *scratch_directory);

/* For an archive inside another: a feed that only asks `pull` for each block, and has no parser. */
Feed *feed_new_pulling(gboolean (*pull)(void *context, Block *block), void *context);

/* Where the next block's bytes are to be appended, before feed_push() says what they are. */
Buffer *feed_space(Feed *feed);
void feed_push(Feed *feed, const Block *block);

/* Lets the parser come to its end, and frees the feed. FALSE if the temporary file has failed. */
gboolean feed_finish(Feed *feed);

/* For the parser. The block's data is valid until the next call. FALSE at the end. */
gboolean feed_next(Feed *feed, Block *block);

/* Whether feed_next() would give a block. The present one stays valid. Not for a pulling one. */
gboolean feed_has_more(Feed *feed);
