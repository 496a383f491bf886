#include "drive/head.h"

#include <errno.h>

#include "base/checksum.h"
#include "medium/syscalls.h"

enum {
    LARGEST_COUNT = 0x7fffff, /* SCSI's SPACE takes 24 signed bits */
    LANDMARKS_TRIED = 3,
};

typedef enum {
    LANDMARK_SAME,
    LANDMARK_DIFFERENT,
    LANDMARK_UNREADABLE,
} Sighting;

static gboolean space(const Head *head, short operation, guint64 count)
{
    for (guint64 step; count; count -= step) {
        step = MIN(count, LARGEST_COUNT);
        if (!device_operate(head->device, operation, step))
            return FALSE;
    }
    return TRUE;
}

/* The drive's own address for where the head is, or -1. */
static gint64 ask_address(Head *head)
{
    struct mtpos address = {0};
    if (head->addressing == ADDRESSES_USELESS)
        return -1;
    if (sys_tape_ioctl(head->device->fd, MTIOCPOS, &address) == 0)
        return (guint32)address.mt_blkno;
    if (landmarks_at(head->landmarks, 0)->address < 0)
        head->addressing = ADDRESSES_USELESS; /* it has never answered */
    else if (head->certainty == HEAD_KNOWN)
        head->certainty = HEAD_NEARBY;
    return -1;
}

static gint64 trusted_address(Head *head, guint64 file)
{
    return head->addressing == ADDRESSES_TRUSTED ? landmarks_at(head->landmarks, file)->address
                                                 : -1;
}

gint64 head_drift(Head *head)
{
    gint64 start = trusted_address(head, drive_file_of(head->position));
    /* A tape that was just loaded is at the start too, so there the address proves nothing. */
    if (start < 0 || head->position == 0)
        return -1;
    return ask_address(head) - start - (gint64)drive_block_of(head->position);
}

void head_passed_block(Head *head, const guint8 *data, gsize length)
{
    if (data)
        landmarks_learn(head->landmarks, head->position, data, length);
    head->position++;
}

void head_passed_mark(Head *head, gboolean counted)
{
    guint64 file = drive_file_of(head->position);
    gint64 start = landmarks_at(head->landmarks, file)->address;
    gint64 least = start + (gint64)drive_block_of(head->position) + 1;
    head->position = drive_file_start(file + 1);
    if (landmarks_at(head->landmarks, file + 1)->address >= 0 ||
        (head->last_addressed && file >= head->last_addressed))
        return;
    /* Asking in the middle of a commit could make the drive flush, and so stop streaming. */
    gboolean is_reckoned = head->unflushed;
    if (is_reckoned && (head->addressing != ADDRESSES_TRUSTED || start < 0))
        return;
    gint64 address = is_reckoned ? least : ask_address(head);
    gboolean may_wrap = file && head->addressing == ADDRESSES_TRUSTED;
    if (may_wrap && (least >= G_MAXUINT32 || address == G_MAXUINT32 ||
                     (!counted && address >= 0 && address < least))) {
        head->last_addressed = file;
        return;
    }
    landmarks_at(head->landmarks, file + 1)->address = address;
    head->last_sure = counted && !is_reckoned && start >= 0 && head->last_sure >= file
                          ? file + 1
                          : MIN(head->last_sure, file);
    if (start < 0 || address < 0)
        return;
    if (counted ? address != least : address < least)
        head->addressing = ADDRESSES_USELESS;
    else if (counted)
        head->addressing = ADDRESSES_TRUSTED;
}

void head_note_rewound(Head *head)
{
    head->position = 0;
    head->certainty = HEAD_KNOWN;
    if (landmarks_at(head->landmarks, 0)->address < 0) {
        gint64 address = ask_address(head);
        landmarks_at(head->landmarks, 0)->address = address;
    }
}

static gboolean rewind_tape(Head *head)
{
    if (!(head->certainty == HEAD_LOST ? device_rewind(head->device)
                                       : device_operate(head->device, MTREW, 1)))
        return FALSE;
    head_note_rewound(head);
    return TRUE;
}

/* The tape file to seek to on the way to `file`; 0 if spacing is the only way, or the better. */
static guint64 seek_target(Head *head, guint64 file)
{
    guint64 nearest = head->last_addressed ? MIN(file, head->last_addressed) : file;
    gboolean helps = nearest == file || drive_file_of(head->position) < nearest;
    return helps && !head->seek_failed && trusted_address(head, nearest) >= 0 ? nearest : 0;
}

static gboolean go_to_file(Head *head, guint64 file, gboolean may_seek)
{
    guint64 here = drive_file_of(head->position);
    if (file == 0 || head->certainty == HEAD_LOST)
        return rewind_tape(head) && space(head, MTFSF, file);
    guint64 sought = may_seek ? seek_target(head, file) : 0;
    if (sought) {
        gint64 address = trusted_address(head, sought);
        head->seek_failed =
            !device_operate(head->device, MTSEEK, (guint64)address) || ask_address(head) != address;
        return !head->seek_failed && space(head, MTFSF, file - sought);
    }
    if (file > here)
        return space(head, MTFSF, file - here);
    return space(head, MTBSF, here - file + 1) && space(head, MTFSF, 1);
}

/* Moves by dead reckoning, and checks nothing. */
static gboolean travel(Head *head, Position target, gboolean may_seek)
{
    /* Writing no marks cancels the automatic one, which would throw the count off. */
    if (head->unflushed && !device_operate(head->device, MTWEOF, 0)) {
        head->unflushed = FALSE;
        head->certainty = HEAD_LOST;
        return FALSE;
    }
    head->unflushed = FALSE;
    gboolean arrived;
    if (head->certainty != HEAD_KNOWN || drive_file_of(target) != drive_file_of(head->position))
        arrived = go_to_file(head, drive_file_of(target), may_seek) &&
                  space(head, MTFSR, drive_block_of(target));
    else if (target > head->position)
        arrived = space(head, MTFSR, target - head->position);
    else
        arrived = space(head, MTBSR, head->position - target);
    head->position = target;
    head->certainty = arrived ? HEAD_KNOWN : HEAD_LOST;
    return arrived;
}

static Sighting read_landmark(Head *head, guint64 file, gboolean may_seek)
{
    Landmark known = *landmarks_at(head->landmarks, file);
    const Buffer *block = &head->device->block;
    guint64 hash = 0;
    if (!travel(head, drive_file_start(file), may_seek))
        return GMT_EOD(device_status(head->device).mt_gstat) ? LANDMARK_DIFFERENT
                                                             : LANDMARK_UNREADABLE;
    for (guint64 i = 0; i < known.blocks; i++, head->position++) {
        ReadResult result = device_read(head->device);
        if (result != READ_BLOCK) {
            head->certainty = result == READ_ERROR ? HEAD_NEARBY : HEAD_LOST;
            return result >= READ_ERROR ? LANDMARK_UNREADABLE : LANDMARK_DIFFERENT;
        }
        hash = checksum_chain(hash, block->data, block->length);
    }
    return hash == known.hash ? LANDMARK_SAME : LANDMARK_DIFFERENT;
}

/* Reads the nearest landmark that is readable and not beyond the target's file, then spaces on. */
static Sighting approach(Head *head, Position target, gboolean may_seek)
{
    gint64 file = landmarks_before(head->landmarks, drive_file_of(target) + 1);
    Sighting sighting = file < 0 ? LANDMARK_SAME : LANDMARK_UNREADABLE;
    if (file < 0) /* then only the start of the tape is a sure place to count from */
        head->certainty = HEAD_LOST;
    for (int i = 0; i < LANDMARKS_TRIED && file >= 0 && sighting == LANDMARK_UNREADABLE; i++) {
        guint64 sought = may_seek ? seek_target(head, (guint64)file) : 0;
        sighting = read_landmark(head, (guint64)file, may_seek);
        if (sought > head->last_sure && sighting == LANDMARK_SAME)
            head->last_sure = sought;
        else if (sought > head->last_sure && sighting == LANDMARK_DIFFERENT)
            head->last_addressed = MAX(head->last_sure, 1);
        file = head->certainty == HEAD_LOST ? -1 : landmarks_before(head->landmarks, (guint64)file);
    }
    return sighting == LANDMARK_SAME && !travel(head, target, FALSE) ? LANDMARK_UNREADABLE
                                                                     : sighting;
}

gboolean head_prove(Head *head, Position target)
{
    head->other_tape = FALSE;
    if (head->certainty != HEAD_LOST && approach(head, target, TRUE) == LANDMARK_SAME)
        return TRUE;
    if (head->unflushed) /* if this fails too, st has still dropped its automatic mark */
        device_operate(head->device, MTWEOF, 0);
    head->unflushed = FALSE;
    head->certainty = HEAD_LOST;
    gint64 first = landmarks_first(head->landmarks);
    Sighting sighting = first < 0 ? LANDMARK_SAME : read_landmark(head, (guint64)first, FALSE);
    if (sighting != LANDMARK_DIFFERENT)
        sighting = approach(head, target, FALSE);
    if (sighting == LANDMARK_SAME)
        return TRUE;
    head->other_tape = sighting == LANDMARK_DIFFERENT;
    head->certainty = HEAD_LOST;
    errno = errno == ENOMEDIUM ? ENOMEDIUM : EIO;
    return FALSE;
}

gboolean head_move(Head *head, Position target)
{
    head->other_tape = FALSE;
    guint64 file = drive_file_of(target);
    gboolean is_sure =
        file == drive_file_of(head->position) || seek_target(head, file) <= head->last_sure;
    if (head->certainty == HEAD_KNOWN &&
        (head->position == target || (is_sure && travel(head, target, TRUE))))
        return TRUE;
    return head_prove(head, target);
}
