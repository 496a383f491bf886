/* IEBCOPY's unload, for an XMIT that carries one. */
#pragma once

#include "archive/format.h"

/* Each of the feed's blocks is one record of the unload. Its members go into `directory`. */
void iebcopy_read_sent(Feed *records, Collector *collector, const char *directory);

#define IBM_FORMAT_SIZE 8

/* In the top two bits of a data set's RECFM byte. */
#define IBM_FIXED 2

/* Spells that byte, as in "FBA". */
void iebcopy_name_format(guint8 recfm, char name[IBM_FORMAT_SIZE]);
