/*
 * The bytes of a tar or cpio archive on their way to libarchive, and the search for headers where
 * libarchive cannot go: at a bad start, after damage, and after an end marker.
 */
#pragma once

#include "archive/format.h"
#include "base/tar.h"

#define NEWC_HEADER 110
#define RECENT_HEADERS 128

typedef struct {
    Feed *feed;
    gboolean is_tar;
    gboolean is_binary; /* cpio */

    Block block; /* what has not been given to libarchive yet */
    Block given; /* what was given last */
    gboolean ended;
    guint64 end;     /* the offset after all the blocks so far */
    guint64 start;   /* the offset that libarchive takes for 0 */
    guint64 to_skip; /* after damage: the rest of the member, in which no header is believed */
    gsize usual_length;
    guint64 give_until; /* libarchive gets no block that starts beyond this offset */

    /* The start of the present header, for the fields that libarchive keeps to itself. */
    guint64 header_at;
    guint8 header[2 * TAR_BLOCK];

    /* What tells a true end from a false one: */
    guint64 recent_headers[RECENT_HEADERS]; /* their hashes */
    guint header_count;
    guint64 blank_from, blank_to; /* the last run of tape blocks that hold only zeros */
    guint64 last_zeros;           /* how many zeros the bytes so far end in, or at least 1024 */
    gboolean ends_in_trailer;     /* cpio: its name comes just before those zeros */
} UnixStream;

gboolean unix_recognizes_tar(const Sample *sample);
gboolean unix_recognizes_cpio(const Sample *sample);

/* Whether a cpio header's name shows that each pair of its bytes is swapped. */
gboolean unix_has_swapped_name(const guint8 *header, const char *name);

/* libarchive starts afresh at the present byte. */
void unix_stream_restart(UnixStream *stream);

/* The next bytes for libarchive. A block with a fault gives none, as the end does. */
gsize unix_stream_give(UnixStream *stream, const void **data);

/* libarchive is about to read a header at `offset`; and it has read it. */
void unix_stream_expect_header(UnixStream *stream, guint64 offset);
void unix_stream_pass_header(UnixStream *stream);

/* Whether no cpio header is where one is expected. libarchive would search on, and not say so. */
gboolean unix_stream_lacks_header(const UnixStream *stream);

/* Goes back to `offset`, as far as that is in the block that was given last. */
void unix_stream_take_back(UnixStream *stream, guint64 offset);

/* After damage: moves to the next header, if there is one. */
gboolean unix_stream_find_header(UnixStream *stream);

/* Whether the bytes so far end as a whole archive does. */
gboolean unix_stream_has_end_marker(const UnixStream *stream);

/*
 * libarchive has stopped at `offset`, at what it takes for the end, after the member `last`. Notes
 * what follows, and returns whether that is a header to go on at.
 */
gboolean unix_stream_pass_end(UnixStream *stream, guint64 offset, Collector *collector,
                              Member *last);
