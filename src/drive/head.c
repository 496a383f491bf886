#include "drive/head.h"

#include "medium/syscalls.h"

enum {
    LARGEST_COUNT = 0x7fffff /* SCSI's SPACE takes 24 signed bits */
};

void head_init(Head *head, int fd)
{
    *head = (Head){.fd = fd, .certainty = HEAD_LOST, .can_tell = TRUE, .can_seek = TRUE};
    head->addresses = g_array_new(FALSE, FALSE, sizeof(gint64));
}

void head_clear(Head *head)
{
    g_array_unref(head->addresses);
}

gboolean head_operate(const Head *head, short operation, guint64 count)
{
    struct mtop request = {.mt_op = operation, .mt_count = (int)count};
    return port_tape_ioctl(head->fd, MTIOCTOP, &request) == 0;
}

static gboolean space(const Head *head, short operation, guint64 count)
{
    for (guint64 step; count; count -= step) {
        step = MIN(count, LARGEST_COUNT);
        if (!head_operate(head, operation, step))
            return FALSE;
    }
    return TRUE;
}

long head_status(const Head *head)
{
    struct mtget status = {0};
    return port_tape_ioctl(head->fd, MTIOCGET, &status) == 0 ? status.mt_gstat : 0;
}

/* The drive's own address for where the head is, or -1. */
static gint64 head_address(Head *head)
{
    struct mtpos address = {0};
    head->can_tell = head->can_tell && port_tape_ioctl(head->fd, MTIOCPOS, &address) == 0;
    return head->can_tell && address.mt_blkno <= G_MAXINT ? address.mt_blkno : -1;
}

static gint64 address_of_file(const Head *head, guint64 file)
{
    return file < head->addresses->len ? g_array_index(head->addresses, gint64, file) : -1;
}

gint64 head_drift(Head *head)
{
    guint64 file = drive_file_of(head->position);
    gint64 start = file ? address_of_file(head, file) : 0;
    gint64 blocks = (gint64)(head->position - drive_file_start(file));
    return start < 0 ? -1 : head_address(head) - start - blocks;
}

void head_passed(Head *head, ItemKind kind)
{
    head->position = drive_position_after(head->position, kind);
    guint64 file = drive_file_of(head->position);
    if (kind != ITEM_MARK || file < head->addresses->len)
        return;
    gint64 address = -1;
    while (head->addresses->len < file)
        g_array_append_val(head->addresses, address);
    /* Asking in the middle of a commit could make the drive flush, and so stop streaming. */
    if (!head->mark_pending)
        address = head_address(head);
    g_array_append_val(head->addresses, address);
}

void head_forget_beyond(Head *head)
{
    guint64 kept = drive_file_of(head->position) + 1;
    if (head->addresses->len > kept)
        g_array_set_size(head->addresses, (guint)kept);
}

static gboolean seek_to_file(Head *head, guint64 file)
{
    gint64 address = head->can_seek ? address_of_file(head, file) : -1;
    if (address < 0)
        return FALSE;
    if (head_operate(head, MTSEEK, (guint64)address) && head_address(head) == address)
        return TRUE;
    head->can_seek = FALSE;
    head->certainty = HEAD_LOST;
    return FALSE;
}

static gboolean move_to_file(Head *head, guint64 file)
{
    guint64 here = drive_file_of(head->position);
    if (file == 0)
        return head_operate(head, MTREW, 1);
    if (seek_to_file(head, file))
        return TRUE;
    if (head->certainty == HEAD_LOST)
        return head_operate(head, MTREW, 1) && space(head, MTFSF, file);
    if (file > here)
        return space(head, MTFSF, file - here);
    return space(head, MTBSF, here - file + 1) && space(head, MTFSF, 1);
}

static gboolean move(Head *head, Position target)
{
    guint64 file = drive_file_of(target);
    if (head->certainty == HEAD_KNOWN && file == drive_file_of(head->position)) {
        return target > head->position ? space(head, MTFSR, target - head->position)
                                       : space(head, MTBSR, head->position - target);
    }
    return move_to_file(head, file) && space(head, MTFSR, target - drive_file_start(file));
}

gboolean head_move(Head *head, Position target)
{
    if (head->certainty == HEAD_KNOWN && head->position == target)
        return TRUE;
    /* Writing no marks cancels the automatic one, which would throw the count off. */
    if (head->mark_pending && !head_operate(head, MTWEOF, 0))
        head->certainty = HEAD_LOST;
    head->mark_pending = FALSE;
    gboolean arrived = move(head, target);
    head->position = target;
    head->certainty = arrived ? HEAD_KNOWN : HEAD_LOST;
    return arrived;
}
