/*
 * Finds the records in the members of CMS, VMS, DOS-11 and PDP-10 archives. Such a member is a copy
 * of a disk file, so its records run on across blocks. decode.c calls this for those framings.
 */
#pragma once

#include "record/decoder.h"

/* As decode_block() and decode_finish(). An RMS file's blocks start at multiples of 512 bytes. */
const char *running_decode(Decoder *decoder, const guint8 *block, gsize length);
const char *running_finish(Decoder *decoder);
