/*
 * An open st device: getting it ready, locking its door, and reading one whole block from it. It
 * does not know where the tape is; that is the head's job. Failures leave their cause in errno.
 */
#pragma once

#include <sys/mtio.h>

#include "base/buffer.h"
#include "medium/medium.h"

typedef struct {
    int fd;
    char *path;
    gboolean write_protected;
    gsize fixed_block; /* the one block length that the drive takes, or 0 if it takes any */
    /* St's sili option may be on, which shortens a long block with no error. */
    gboolean cuts_blocks;
    gboolean restores_sili; /* we turned that option off, and turn it on again at the end */
    gboolean skips_flush;   /* MTWEOF may return before the tape has the data (MT_ST_NOWAIT_EOF) */
    int door_watcher;
    Buffer block;       /* from malloc, so aligned well enough for st to write synchronously */
    gsize read_size;    /* what read() is offered */
    gsize taken_size;   /* the largest offer that has given a block */
    gsize short_size;   /* the largest offer that proved too small for a block */
    gsize refused_size; /* the smallest offer that the drive or its adapter refused */
} Device;

/* Waits for a tape that is becoming ready, rewinds, and locks the door until device_close(). */
Device *device_open(const char *path, const MediumOptions *options, GError **error);

/* Frees the device, even when it fails. */
gboolean device_close(Device *device, gboolean eject, GError **error);

/* One MTIOCTOP. */
gboolean device_operate(const Device *device, short operation, guint64 count);

/* Rewinds, and locks the door, which a drive that was switched off has forgotten. */
gboolean device_rewind(const Device *device);

/* What st says of the drive. If it does not answer, no bit is set and the file number is -1. */
struct mtget device_status(const Device *device);

typedef enum {
    READ_BLOCK,
    READ_MARK,
    READ_END,      /* of the data, or of the tape itself */
    READ_TOO_LONG, /* the tape is past a block that the drive cannot deliver whole */
    READ_ERROR,    /* the tape may be on either side of the item, or another tape altogether */
    READ_FAILED,   /* the drive itself does not work */
} ReadResult;

/* Reads the next item. A block is left in `device->block`. */
ReadResult device_read(Device *device);
