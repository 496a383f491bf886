/*
 * Watches the scan for tape files that are archives. With the unpack option it passes each one's
 * blocks to its format's parser, and then settles what the labels add to the parser's findings.
 * Without the option it only notes which files they are.
 */
#pragma once

#include "read/check.h"
#include "read/volume.h"

typedef struct Unpacker Unpacker;

/* `receiver` may be NULL. */
Unpacker *unpacker_new(Volume *volume, Receiver *receiver);
void unpacker_free(Unpacker *unpacker);

/* The scan gives each tape file to these as it does to the check, which it finishes first. */
void unpacker_start(Unpacker *unpacker, Entry *file, const ViewPlan *plan);
void unpacker_feed(Unpacker *unpacker, const Checkpoint *place, const Item *item);

/* After a tape file's last block, and before the rest: whether it is an archive, opened or not. */
gboolean unpacker_settle_format(Unpacker *unpacker);

/* Also then: whether its format can go on in another volume with no labels. */
gboolean unpacker_may_go_on(Unpacker *unpacker);

/* If so: whether the volume with this first item does. It is then fed as a part of the file. */
gboolean unpacker_goes_on_with(Unpacker *unpacker, const Item *first);

/*
 * `lacks_mark` is for an image that stops after the file's last block. It fails only if this
 * machine, and not the tape, keeps it from unpacking.
 */
gboolean unpacker_finish(Unpacker *unpacker, const DataCheck *check, gboolean lacks_mark,
                         GError **error);
