/*
 * Joins the segments of a TSO XMIT file into records, each behind a big-endian length of two bytes,
 * as CMS has them. What one block gives is always whole records. ibm/xmit.c reads the result.
 */
#pragma once

#include "record/decoder.h"

/* In place of a length: */
enum {
    NETDATA_CONTROL = 0xffff, /* a control record follows, behind its own */
    NETDATA_BROKEN = 0xfffe,  /* the segments end here, and the rest is bytes as they come */
};

void netdata_decode(Decoder *decoder, const guint8 *block, gsize length);
