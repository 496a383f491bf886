#include "drive/drive.h"

#include <errno.h>

#include "medium/syscalls.h"

#ifndef MTWEOFI
#define MTWEOFI 35
#endif

#define NOWHERE G_MAXUINT64
#define CAUSES                                                                                     \
    "the drive may not suit the tape's density, or may lack its encryption key; the kernel's log " \
    "has the cause"

enum {
    /* After this many unreadable blocks in a row the tape is taken to be unreadable from there. */
    MOST_BAD_IN_A_ROW = 200,
    /* This many bad blocks before any good one mean that the drive cannot read the tape at all. */
    MOST_BAD_AT_START = 10,
};

static Item failure(Drive *drive)
{
    drive->head.certainty = HEAD_LOST;
    return (Item){.kind = ITEM_FAILED,
                  .fault = drive->head.other_tape
                               ? "the tape in the drive is not the tape that was scanned"
                               : g_strerror(errno)};
}

static Item bad_block(Drive *drive)
{
    errno = EIO;
    if (!drive->bad_at_start || drive->head.position > drive->last_bad) {
        drive->bad_at_start++;
        drive->last_bad = drive->head.position;
    }
    if (++drive->bad_in_a_row > MOST_BAD_IN_A_ROW)
        return failure(drive);
    return (Item){.kind = ITEM_BAD,
                  .fault =
                      drive->device->fixed_block
                          ? "the drive, which takes only one block length, cannot read the block"
                          : "the drive cannot read the block"};
}

/*
 * A failed read may have met a bad block, a bad mark or the end of data, and the head may be on
 * either side of it. So go back to just before it, and see what spacing over it meets.
 */
static Item classify_read_error(Drive *drive)
{
    Head *head = &drive->head;
    Device *device = drive->device;
    if (GMT_EOD(device_status(device).mt_gstat))
        return (Item){.kind = ITEM_END};
    gint64 passed = head_drift(head);
    if (passed != 0 && (passed != 1 || !device_operate(device, MTBSR, 1)))
        head->certainty = HEAD_NEARBY;
    if (!head_move(head, head->position))
        return failure(drive);
    int file_before = device_status(device).mt_fileno;
    if (device_operate(device, MTFSR, 1))
        return bad_block(drive);
    struct mtget status = device_status(device);
    if (GMT_EOD(status.mt_gstat))
        return (Item){.kind = ITEM_END};
    /* GMT_EOF says only that no block of this file has been passed, which a failure leaves true. */
    passed = head_drift(head);
    if (GMT_EOF((gulong)status.mt_gstat) &&
        (file_before < 0 ? passed == 1 : status.mt_fileno > file_before))
        return (Item){.kind = ITEM_MARK};
    errno = EIO;
    return passed == 1 ? bad_block(drive) : failure(drive);
}

static Item read_here(Drive *drive)
{
    const Buffer *block = &drive->device->block;
    switch (device_read(drive->device)) {
    case READ_BLOCK:
        drive->bad_in_a_row = 0;
        drive->has_read_block = TRUE;
        return (Item){ITEM_BLOCK, block->data, block->length, NULL};
    case READ_MARK:
        return (Item){.kind = ITEM_MARK};
    case READ_END:
        return (Item){.kind = ITEM_END};
    case READ_TOO_LONG:
        return (Item){.kind = ITEM_BAD,
                      .fault =
                          drive->device->cuts_blocks
                              ? "the block fills the largest read, and st's sili option may hide "
                                "whether it was cut"
                              : "the block is too long for the drive or its host adapter"};
    case READ_ERROR:
        return classify_read_error(drive);
    case READ_FAILED:
        break;
    }
    return failure(drive);
}

static gboolean is_hopeless(const Drive *drive)
{
    return !drive->has_read_block && !drive->salvages && drive->bad_at_start >= MOST_BAD_AT_START;
}

static Item unreadable(const Drive *drive)
{
    const char *fault = drive->device->fixed_block
                            ? "the drive takes only one block length, and the tape may have another"
                        : is_hopeless(drive) ? CAUSES
                            ". If only the start is worn, salvage tries further"
                                             : CAUSES;
    return (Item){.kind = ITEM_FAILED, .fault = fault};
}

void drive_read(Drive *drive, Position *position, Item *item)
{
    Head *head = &drive->head;
    drive->writing = FALSE;
    if (is_hopeless(drive))
        *item = unreadable(drive);
    else
        *item = head_move(head, *position) ? read_here(drive) : failure(drive);
    if (!drive->has_read_block &&
        (item->kind == ITEM_FAILED ? errno == EIO : item->kind == ITEM_END && drive->bad_at_start))
        *item = unreadable(drive);
    if (item->kind == ITEM_MARK)
        head_passed_mark(head, TRUE);
    else if (item_is_data(item))
        head_passed_block(head, item->data, item->length);
    *position = drive_position_after(*position, item->kind);
}

void drive_skip_file(Drive *drive, Position *position, Item *item)
{
    Head *head = &drive->head;
    drive->writing = FALSE;
    if (!head_move(head, *position)) {
        *item = failure(drive);
    } else if (device_operate(drive->device, MTFSF, 1)) {
        *item = (Item){.kind = ITEM_MARK};
        head_passed_mark(head, FALSE);
        *position = head->position;
    } else {
        *item = failure(drive);
        if (GMT_EOD(device_status(drive->device).mt_gstat)) {
            *item = (Item){.kind = ITEM_END};
            head->certainty = HEAD_NEARBY;
        }
    }
}

/*
 * A drive that refuses MTWEOFI gives EIO, just as one does that has lost earlier writes. So ask
 * before anything is written, with a count of 0.
 */
static void choose_quick_mark(Drive *drive)
{
    gboolean works = device_operate(drive->device, MTWEOFI, 0);
    drive->quick_mark = works ? MTWEOFI : MTWEOF;
    if (!works && drive->head.certainty == HEAD_KNOWN)
        drive->head.certainty = HEAD_NEARBY;
}

static gboolean start_write(Drive *drive, Position position, GError **error)
{
    Head *head = &drive->head;
    if (drive->writing && head->certainty == HEAD_KNOWN && head->position == position)
        return TRUE;
    if (!drive->quick_mark)
        choose_quick_mark(drive);
    drive->writing = head_prove(head, position);
    if (head->other_tape)
        return fail(error, ERROR_CHANGED, "the tape in %s is not the tape that was scanned",
                    drive->device->path);
    if (!drive->writing)
        return fail_errno(error, "cannot position %s", drive->device->path);
    landmarks_forget_from(head->landmarks, position);
    drive->unflushed_from = MIN(drive->unflushed_from, position);
    return TRUE;
}

static void lose_position(Drive *drive)
{
    drive->head.certainty = HEAD_LOST;
    if (drive->unflushed_from != NOWHERE) /* those blocks may never have reached the tape */
        landmarks_forget_from(drive->head.landmarks, drive->unflushed_from);
}

static gboolean write_failed(const Drive *drive, GError **error)
{
    const char *path = drive->device->path;
    if (errno == ENOSPC)
        return fail(error, ERROR_FULL, "the tape in %s is full", path);
    if (errno == EBUSY || errno == EOVERFLOW || errno == EINVAL)
        return fail(error, ERROR_IO,
                    "a block is too long for the host adapter of %s, or for the drive; for new "
                    "files, a smaller blocksize= helps",
                    path);
    return fail_errno(error, "cannot write to %s", path);
}

/* After the first write at `position` has failed: whether a block still stands there. */
static gboolean was_refused(Drive *drive, Position position)
{
    Item old;
    if (errno != EIO || drive_block_of(position) == 0)
        return FALSE;
    drive_read(drive, &position, &old);
    errno = EIO;
    if (old.kind == ITEM_BLOCK)
        return TRUE;
    lose_position(drive);
    return FALSE;
}

gboolean drive_write_block(Drive *drive, Position *position, const Item *item, GError **error)
{
    Head *head = &drive->head;
    Buffer *block = &drive->device->block;
    gboolean is_first = !drive->writing || head->position != *position;
    if (!start_write(drive, *position, error))
        return FALSE;
    g_assert(head->certainty == HEAD_KNOWN && head->position == *position);
    drive->unflushed_from = MIN(drive->unflushed_from, *position);
    block->length = 0;
    buffer_append(block, item->data, item->length);
    head->unflushed = TRUE;
    gssize count = sys_tape_write(drive->device->fd, block->data, block->length);
    if (count == (gssize)item->length) {
        head_passed_block(head, item->data, item->length);
        *position = head->position;
        return TRUE;
    }
    errno = count < 0 ? errno : EIO;
    /* A block refused at early warning leaves the head where it was; other errors may not. */
    if (errno != ENOSPC)
        lose_position(drive);
    if (is_first && was_refused(drive, *position))
        return fail(error, ERROR_BETWEEN_BLOCKS,
                    "%s refused to write between two blocks, as Exabyte drives do",
                    drive->device->path);
    return write_failed(drive, error);
}

gboolean drive_write_marks(Drive *drive, Position *position, int count, gboolean flush,
                           GError **error)
{
    Head *head = &drive->head;
    Device *device = drive->device;
    if (!start_write(drive, *position, error))
        return FALSE;
    g_assert(head->certainty == HEAD_KNOWN && head->position == *position);
    /* Where st tells the drive not to wait for marks, a rewind is what empties its buffer. */
    gboolean rewinds = flush && device->skips_flush;
    if (!device_operate(device, (short)(flush ? MTWEOF : drive->quick_mark), (guint64)count) ||
        (rewinds && !device_operate(device, MTREW, 1))) {
        lose_position(drive);
        return write_failed(drive, error);
    }
    head->unflushed = !flush || rewinds;
    for (int i = 0; i < count; i++)
        head_passed_mark(head, TRUE);
    drive->unflushed_from = flush ? NOWHERE : MIN(drive->unflushed_from, *position);
    *position = head->position;
    if (rewinds) {
        head->unflushed = drive->writing = FALSE;
        head->position = 0;
    }
    return TRUE;
}

Drive *drive_open(const char *path, const MediumOptions *options, GError **error)
{
    Device *device = device_open(path, options, error);
    if (!device)
        return NULL;
    Drive *drive = g_new0(Drive, 1);
    drive->device = device;
    drive->unflushed_from = NOWHERE;
    drive->salvages = options->salvages;
    drive->head = (Head){device, landmarks_new((Region){0}), .certainty = HEAD_LOST};
    head_note_rewound(&drive->head);
    if (!device->write_protected || options->access != MEDIUM_REPLACE)
        return drive;
    fail(error, ERROR_REFUSED, "%s: the tape is write-protected", path);
    drive_close(drive, FALSE, NULL);
    return NULL;
}

gboolean drive_close(Drive *drive, gboolean eject, GError **error)
{
    gboolean closed = device_close(drive->device, eject, error);
    landmarks_free(drive->head.landmarks);
    g_free(drive);
    return closed;
}
