/*
 * The first pass over a file's data. It finds the file's size, builds its index, and tests all that
 * can be tested: record structure, block count, size and checksum. The scan feeds it block by
 * block, or deferred_check.c does for a file that the scan spaced over. No byte is given to a user
 * before it has been through here.
 */
#pragma once

#include "read/volume.h"

/* The longest target of a symbolic link. */
#define LONGEST_TARGET 4095

typedef struct DataCheck DataCheck;

/* `outbox` may be NULL. */
DataCheck *check_new(gboolean on_drive, Outbox *outbox);
void check_free(DataCheck *check);

/* Is shown all that the check is, so that archives can be opened in the same pass. */
typedef struct CheckListener CheckListener;
struct CheckListener {
    void (*start)(CheckListener *listener, Entry *entry, const ViewPlan *plan);
    /* `place` says where the item is; its offset and state mean nothing. */
    void (*item)(CheckListener *listener, const Checkpoint *place, const Item *item);
    /* `is_condemned` if no byte of the file can be trusted. The entry has its `damage` by now. */
    void (*finish)(CheckListener *listener, gboolean is_condemned);
    gboolean has_opened; /* it will show the file as its members, so no outbox needs the whole */
};

/* `listener` may be NULL. */
void check_set_listener(DataCheck *check, CheckListener *listener);

/* Starts on a file. If the entry has an index already, readers may use it meanwhile. */
void check_start(DataCheck *check, Entry *entry, const ViewPlan *plan);

/* Takes the file's next block, or a bad one in its place. */
void check_item(DataCheck *check, Position position, const Item *item);

/* The same for an item that `decoder` has just put out in the shown way, from `start` on. */
void check_decoded_item(DataCheck *check, Position position, const Item *item,
                        const Decoder *decoder, gsize start, const char *fault);

/* Checks the number of blocks against the trailer's, and goes on to the next section. */
void check_end_section(DataCheck *check, guint32 block_count);

/* Records that the file is damaged from here on. The first fault is the one kept. */
void check_fault(DataCheck *check, const char *format, ...) G_GNUC_PRINTF(2, 3);

/* Records that no byte of the file can be trusted. */
void check_condemn(DataCheck *check, const char *cause);

/* How many bytes of the file have been decoded, and whether a fault has ended that. */
guint64 check_decoded_bytes(const DataCheck *check);
gboolean check_has_stopped(const DataCheck *check);

/* How many blocks of the present section it has taken. */
guint64 check_block_count(const DataCheck *check);

/* Frees the working memory, for a check that may rest for long. */
void check_free_buffers(DataCheck *check);

/* Stores the results in the entry, whose checksum must be known by now. Returns the size. */
guint64 check_finish(DataCheck *check);

/* Decodes one item as the check does. Readers must use this, to get the same bytes. */
const char *check_decode(Decoder *decoder, const Item *item);
