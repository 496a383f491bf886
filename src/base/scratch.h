/*
 * Bytes that are set aside for later, and may be too many for memory. The newest stay in memory,
 * and the rest go to a temporary file with no name. Any thread may call these.
 */
#pragma once

#include "base/buffer.h"
#include "base/io.h"

typedef struct {
    const char *directory; /* as for io_open_scratch() */
    Region inherited;      /* its first bytes, if they lie in someone else's file */
    int fd;
    guint64 on_disk;
    Buffer recent;
    GMutex lock;
} Scratch;

#define SCRATCH_IN(place) ((Scratch){.directory = (place), .fd = -1})

/* Empties it, for good or to be used again. */
void scratch_clear(Scratch *scratch);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Scratch, scratch_clear)

/* For the thread that adds: the offset that the next bytes will have. */
static inline guint64 scratch_size(const Scratch *scratch)
{
    return scratch->inherited.length + scratch->on_disk + scratch->recent.length;
}

/* If the disk fails, this says so in errno, and keeps the bytes in memory all the same. */
gboolean scratch_add(Scratch *scratch, const void *data, gsize length);
gboolean scratch_read(Scratch *scratch, void *data, gsize length, guint64 offset);

/* For the thread that adds: takes back what it has added since the scratch had this size. */
void scratch_truncate(Scratch *scratch, guint64 size);
