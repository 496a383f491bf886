/*
 * Reads a file ahead in a second thread, so that a long pass over it copies and decodes at the same
 * time. An image's window and pieces_read() use it. It reports no errors: its user reads the
 * missing piece itself, and finds the cause.
 */
#pragma once

#include <glib.h>

/* The bytes before each piece that its taker may write to. */
#define PREFETCH_HEADROOM (128 * 1024)

typedef struct Prefetcher Prefetcher;

/* A pass that has gone this far is worth a thread. */
#define PREFETCH_AFTER (8 * 1024 * 1024)

/* NULL if there is no second processor. If no thread can be started, the taker does the reading. */
Prefetcher *prefetcher_start(int fd, guint64 offset);
void prefetcher_stop(Prefetcher *prefetcher);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Prefetcher, prefetcher_stop)

/*
 * The next piece, or NULL at the end of the file or after an error. It and the piece before it stay
 * valid until the next call.
 */
guint8 *prefetcher_take(Prefetcher *prefetcher, gsize *length);

/*
 * Calls `consume` with each piece of the first `size` bytes of `fd`, until it returns FALSE.
 * BUFFER_SLACK readable bytes follow each piece.
 */
typedef gboolean (*PieceConsumer)(const guint8 *data, gsize length, void *context, GError **error);
gboolean pieces_read(int fd, guint64 size, PieceConsumer consume, void *context, GError **error);

/* A PieceConsumer that adds to a GChecksum. */
gboolean pieces_add_to_sum(const guint8 *data, gsize length, void *sum, GError **error);
