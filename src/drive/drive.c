#include "drive/drive.h"

#include <errno.h>
#include <fcntl.h>

#include "base/buffer.h"
#include "drive/head.h"
#include "medium/syscalls.h"

#ifndef MTWEOFI
#define MTWEOFI 35
#endif

enum {
    FIRST_READ_SIZE = 256 * 1024,
    /* After this many unreadable blocks in a row the tape is taken to be unreadable from there. */
    MOST_BAD_IN_A_ROW = 200,
    BUSY_TRIES = 15,
    BUSY_INTERVAL = 100 * 1000,
};

struct Drive {
    Head head;
    char *path;
    Buffer block;        /* from malloc, so aligned well enough for st to write synchronously */
    gsize read_size;     /* what read() is offered */
    gsize accepted_size; /* the largest offer that the drive took */
    gsize refused_size;  /* the smallest that it did not */
    guint bad_in_a_row;
};

static Item failure(Drive *drive)
{
    drive->head.certainty = HEAD_LOST;
    return (Item){.kind = ITEM_FAILED, .fault = g_strerror(errno)};
}

/*
 * After EIO from read(): the end of data and a bad block look alike, and the head may be on either
 * side of a bad block. The drive's address, or spacing from a known place, tells them apart.
 */
static Item classify_read_error(Drive *drive)
{
    static const Item bad = {.kind = ITEM_BAD, .fault = "the drive cannot read the block"};
    Head *head = &drive->head;
    if (GMT_EOD(head_status(head)))
        return (Item){.kind = ITEM_END};
    gint64 passed = head_drift(head);
    if (passed != 0 && passed != 1)
        head->certainty = HEAD_IN_FILE;
    if (!head_move(head, head->position))
        return failure(drive);
    if (passed == 1 || head_operate(head, MTFSR, 1)) {
        errno = EIO;
        return ++drive->bad_in_a_row > MOST_BAD_IN_A_ROW ? failure(drive) : bad;
    }
    int cause = errno;
    long status = head_status(head);
    errno = cause;
    if (GMT_EOD(status))
        return (Item){.kind = ITEM_END};
    return GMT_EOF(status) ? (Item){.kind = ITEM_MARK} : failure(drive);
}

/* Adjusts the size offered to read() after it failed. FALSE if no size is left to try. */
static gboolean resize_offer(Drive *drive, gboolean too_small)
{
    if (too_small)
        drive->accepted_size = drive->read_size;
    else
        drive->refused_size = drive->read_size;
    gsize middle = (drive->accepted_size + drive->refused_size) / 2;
    drive->read_size = MAX(1, too_small ? MIN(middle, 4 * drive->read_size) : middle);
    return middle > drive->accepted_size;
}

static Item read_here(Drive *drive)
{
    Head *head = &drive->head;
    while (TRUE) {
        guint8 *room = buffer_reserve(&drive->block, drive->read_size);
        gssize count = port_tape_read(head->fd, room, drive->read_size);
        if (count > 0) {
            drive->bad_in_a_row = 0;
            return (Item){ITEM_BLOCK, room, (gsize)count, NULL};
        }
        if (count == 0) /* st gives one extra 0 at the end of data */
            return (Item){.kind = GMT_EOD(head_status(head)) ? ITEM_END : ITEM_MARK};
        if (errno == EIO)
            return classify_read_error(drive);
        if (errno == ENOMEM) { /* the block was too long, and the tape is past it */
            if (!resize_offer(drive, TRUE))
                return (Item){.kind = ITEM_BAD, .fault = "the block is too long for the drive"};
            if (!head_operate(head, MTBSR, 1))
                return failure(drive);
        } else if (errno == EINVAL || errno == EOVERFLOW) {
            if (!resize_offer(drive, FALSE) && !drive->accepted_size)
                return failure(drive);
        } else if (errno != EINTR) {
            return failure(drive);
        }
    }
}

void drive_read(Drive *drive, Position *position, Item *item)
{
    *item = head_move(&drive->head, *position) ? read_here(drive) : failure(drive);
    head_passed(&drive->head, item->kind);
    *position = drive->head.position;
}

void drive_skip_file(Drive *drive, Position *position, Item *item)
{
    Head *head = &drive->head;
    if (!head_move(head, *position)) {
        *item = failure(drive);
    } else if (head_operate(head, MTFSF, 1)) {
        *item = (Item){.kind = ITEM_MARK};
        head_passed(head, ITEM_MARK);
        *position = head->position;
    } else {
        *item = failure(drive);
        if (GMT_EOD(head_status(head))) {
            *item = (Item){.kind = ITEM_END};
            head->certainty = HEAD_IN_FILE;
        }
    }
}

gboolean drive_is_lost(const Drive *drive)
{
    return drive->head.certainty == HEAD_LOST;
}

static gboolean start_write(Drive *drive, Position position, GError **error)
{
    if (!head_move(&drive->head, position))
        return fail_errno(error, "cannot position %s", drive->path);
    head_forget_beyond(&drive->head);
    return TRUE;
}

static gboolean write_failed(Drive *drive, GError **error)
{
    /* A block refused at early warning leaves the head where it was; other errors may not. */
    if (errno == ENOSPC)
        return fail(error, ERROR_FULL, "the tape in %s is full", drive->path);
    drive->head.certainty = HEAD_LOST;
    return fail_errno(error, "cannot write to %s", drive->path);
}

gboolean drive_write_block(Drive *drive, Position *position, const Item *item, GError **error)
{
    if (!start_write(drive, *position, error))
        return FALSE;
    guint8 *aligned = memcpy(buffer_reserve(&drive->block, item->length), item->data, item->length);
    drive->head.mark_pending = TRUE;
    gssize count = port_tape_write(drive->head.fd, aligned, item->length);
    if (count >= 0 && (gsize)count != item->length)
        errno = EIO;
    if (count < 0 || (gsize)count != item->length)
        return write_failed(drive, error);
    head_passed(&drive->head, ITEM_BLOCK);
    *position = drive->head.position;
    return TRUE;
}

gboolean drive_write_marks(Drive *drive, Position *position, int count, gboolean flush,
                           GError **error)
{
    Head *head = &drive->head;
    if (!start_write(drive, *position, error))
        return FALSE;
    gboolean written = head_operate(head, flush ? MTWEOF : MTWEOFI, (guint64)count);
    if (!written && !flush && (errno == EINVAL || errno == ENOSYS)) /* a driver without MTWEOFI */
        written = head_operate(head, MTWEOF, (guint64)count);
    if (!written) {
        head->certainty = HEAD_LOST;
        return write_failed(drive, error);
    }
    head->mark_pending = !flush;
    for (int i = 0; i < count; i++)
        head_passed(head, ITEM_MARK);
    *position = head->position;
    return TRUE;
}

static int open_device(const char *path, MediumAccess access, GError **error)
{
    g_autofree char *twin = port_tape_nonrewinding_name(path);
    if (twin && access != MEDIUM_READ) {
        fail(error, ERROR_REFUSED, "%s rewinds when it is closed; to write, use %s", path, twin);
        return -1;
    }
    /* Without O_NONBLOCK an empty drive would keep us waiting for minutes. */
    int flags = O_NONBLOCK | (access == MEDIUM_READ ? O_RDONLY : O_RDWR);
    int fd = port_tape_open(path, flags);
    for (int tries = 0; fd < 0 && errno == EBUSY && tries < BUSY_TRIES; tries++) {
        g_usleep(BUSY_INTERVAL);
        fd = port_tape_open(path, flags);
    }
    if (fd < 0 && errno == EBUSY)
        fail(error, ERROR_BUSY, "%s: the drive is busy: another program has it open", path);
    else if (fd < 0 && errno == ENOTTY)
        fail(error, ERROR_NOT_TAPE, "%s: not a tape drive", path);
    else if (fd < 0)
        fail_errno(error, "%s: cannot open", path);
    return fd;
}

static gboolean make_ready(Drive *drive, MediumAccess access, gboolean *write_protected,
                           GError **error)
{
    struct mtget status = {0};
    if (port_tape_ioctl(drive->head.fd, MTIOCGET, &status) < 0)
        return fail_errno(error, "%s: cannot get the drive's status", drive->path);
    if (GMT_DR_OPEN(status.mt_gstat) || !GMT_ONLINE(status.mt_gstat))
        return fail(error, ERROR_IO, "%s: no tape is loaded, or the drive is not ready",
                    drive->path);
    *write_protected = access != MEDIUM_READ && GMT_WR_PROT(status.mt_gstat);
    if (*write_protected && access == MEDIUM_REPLACE)
        return fail(error, ERROR_REFUSED, "%s: the tape is write-protected", drive->path);
    if (status.mt_dsreg & MT_ST_BLKSIZE_MASK && !head_operate(&drive->head, MTSETBLK, 0))
        return fail_errno(error, "%s: cannot leave fixed-block mode", drive->path);
    return head_move(&drive->head, 0) || fail_errno(error, "%s: cannot rewind", drive->path);
}

Drive *drive_open(const char *path, MediumAccess access, gboolean *write_protected, GError **error)
{
    int fd = open_device(path, access, error);
    if (fd < 0)
        return NULL;
    Drive *drive = g_new0(Drive, 1);
    head_init(&drive->head, fd);
    drive->path = g_strdup(path);
    drive->read_size = FIRST_READ_SIZE;
    drive->refused_size = MEDIUM_MAX_BLOCK + 1;
    if (make_ready(drive, access, write_protected, error))
        return drive;
    drive_close(drive, FALSE, NULL);
    return NULL;
}

gboolean drive_close(Drive *drive, gboolean eject, GError **error)
{
    gboolean done = !eject || head_operate(&drive->head, MTOFFL, 1) ||
                    fail_errno(error, "cannot eject the tape from %s", drive->path);
    if (port_tape_close(drive->head.fd) < 0 && done)
        done = fail_errno(error, "cannot close %s", drive->path);
    head_clear(&drive->head);
    buffer_clear(&drive->block);
    g_free(drive->path);
    g_free(drive);
    return done;
}
