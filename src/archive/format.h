/*
 * An archive format, such as IEBCOPY's. Each is one file that fills in an ArchiveFormat, and one
 * line in the table in unpack/formats.c. Its parser sees the archive once, from start to end, and
 * tells collector.h where the members' bytes lie. It plays no part in reading them later.
 */
#pragma once

#include "archive/collector.h"
#include "base/byte_order.h"

/* The start of a tape file. */
typedef struct {
    const Block *blocks;       /* their bytes lie one after another */
    guint count;               /* at least 1 */
    gsize sound_bytes;         /* before the first block with a fault */
    gboolean may_lack_start;   /* so a later block may stand for it; the sample is then longer */
    gboolean follows_its_kind; /* the file before was in the same format */
    gboolean is_unlabeled;     /* and comes before the tape's logical end */
} Sample;

typedef struct {
    ArchiveKind kind;
    Framing framing; /* how its tape blocks hold its bytes, if not as they are */
    LossSign loss_sign;
    gboolean (*recognizes)(const Sample *sample);
    void (*parse)(Feed *feed, Collector *collector);
    /* Optional: whether two tape files with these first bytes are volumes of one archive. */
    gboolean (*is_continued_by)(const Buffer *start, const Buffer *next);
} ArchiveFormat;

extern const ArchiveFormat iebcopy_format, vms_backup_format, tape_dump_format, vmfplc2_format,
    dos11_format, tar_format, cpio_format, wrapper_format, tp_format, dump_format, xmit_format,
    tops10_backup_format, tops20_dumper_format;
