/*
 * Finds the sound blocks of a VMS BACKUP save set. BACKUP writes one to a tape block, but a set
 * that was copied as a file lies in tape blocks of any length, so then the headers say where each
 * ends.
 */
#pragma once

#include "archive/format.h"

enum {
    VMS_HEADER = 256,
    VMS_RECORD_HEADER = 16,
    VMS_AT_APPLICATION = 6,
    VMS_AT_NUMBER = 8,
    VMS_AT_LEVEL = 32, /* the XOR covers all from here on, but for the CRCs */
    VMS_AT_VOLUME = 34,
    VMS_AT_BLOCK_CRC = 36,
    VMS_AT_FLAGS = 44,
    VMS_APPLICATION_DATA = 1,
    VMS_NO_BLOCK_CRC = 1,
};

/* Starts zeroed, but for the first two. */
typedef struct {
    Feed *feed;
    Collector *collector;
    guint bad_blocks; /* how many unusable ones came just before the last result */

    gsize size; /* of the set's blocks, once a header has given it */
    gboolean is_reblocked;
    Buffer pending;    /* bytes of tape blocks that are no set blocks themselves */
    gsize used;        /* of those */
    guint64 offset;    /* of the first of them in the archive */
    guint64 fault_end; /* the offset after the last bad tape block */
    gsize skipped;     /* bytes since the last sound block that are no filling */
} VmsFramer;

/* The next sound block, which is valid until the next call. FALSE at the end. */
gboolean vms_next_block(VmsFramer *framer, Block *block);

gboolean vms_recognizes(const Sample *sample);
gboolean vms_is_xor(const Block *block);
gboolean vms_has_data_header(const Block *block);

/* Whether a data block's records fill it exactly, as they always should. */
gboolean vms_records_fill(const Block *block);
