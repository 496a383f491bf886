/*
 * Watches the scan for tape files that are archives. With the unpack option it passes each one's
 * blocks to its format's parser, and then settles what the labels add to the parser's findings.
 * Without the option it only notes which files they are.
 */
#pragma once

#include "read/check.h"
#include "read/volume.h"

typedef struct Unpacker Unpacker;

Unpacker *unpacker_new(Volume *volume);
void unpacker_free(Unpacker *unpacker);

/* For the scan's DataCheck. */
CheckListener *unpacker_listener(Unpacker *unpacker);
