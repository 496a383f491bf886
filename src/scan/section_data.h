/*
 * The data of one file section, between its header and its trailer: reading it into the check, or
 * spacing over it. What the trailer then says may call for reading it again. section.c calls this.
 */
#pragma once

#include "scan/scanner.h"

/* What the scan learns about one section on its way through. */
typedef struct {
    Entry *entry;
    Section *section;
    gboolean spaced;       /* over the data, without reading it */
    guint64 spaced_blocks; /* as an image counted them */
    ScanPlace data;        /* of the first block, for reading it again */
    guint64 fingerprint;   /* of the volume before the data */
    guint64 short_blocks;  /* that may be noise */
    guint64 flagged_short_blocks;
    Position first_odd_block; /* the first whose length HDR2 does not allow, or 0 */
    Position full_blocks_end; /* F: up to here each block has the length that HDR2 gives */
    const char *header_fault;
    const char *trailer_fault;
    gboolean incomplete; /* our own labels in the trailer are */
    gboolean closed;     /* the trailer's mark was there */
} SectionScan;

/* From the mark after the header, goes on to where the trailer should start. */
void scan_take_data(Scanner *scanner, SectionScan *scan);

/* Once the trailer is described: reads data that was spaced over after all. */
void scan_read_spaced(Scanner *scanner, SectionScan *scan);

/* Once the trailer is described: leaves out the short blocks that its count shows to be noise. */
void scan_drop_noise(Scanner *scanner, SectionScan *scan);
