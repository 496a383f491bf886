#include "drive/device.h"

#include <errno.h>
#include <fcntl.h>

#include "base/report.h"
#include "medium/syscalls.h"

enum {
    FIRST_READ_SIZE = 256 * 1024,
    POLL_INTERVAL = 100 * 1000,
    BUSY_TRIES = 15,
    LOADING_SECONDS = 300,
    END_OF_TAPE_READS = 4,
    /* From linux/mtio.h, which cannot be included beside sys/mtio.h. */
    OPTION_SILI = 0x4000,
    OPTION_NOWAIT_EOF = 0x8000,
};

gboolean device_operate(const Device *device, short operation, guint64 count)
{
    struct mtop request = {.mt_op = operation, .mt_count = (int)count};
    return sys_tape_ioctl(device->fd, MTIOCTOP, &request) == 0;
}

gboolean device_rewind(const Device *device)
{
    if (!device_operate(device, MTREW, 1))
        return FALSE;
    device_operate(device, MTLOCK, 1); /* many drives have no lock, so the head checks for swaps */
    return TRUE;
}

struct mtget device_status(const Device *device)
{
    int cause = errno;
    struct mtget status = {0};
    if (sys_tape_ioctl(device->fd, MTIOCGET, &status) != 0)
        status = (struct mtget){.mt_fileno = -1};
    errno = cause;
    return status;
}

static gboolean open_once(Device *device, MediumAccess access, GError **error)
{
    const char *path = device->path;
    /* Without O_NONBLOCK an empty drive would keep us waiting for minutes. */
    int flags = O_NONBLOCK | (access == MEDIUM_READ ? O_RDONLY : O_RDWR);
    device->fd = sys_tape_open(path, flags);
    for (int tries = 0; device->fd < 0 && errno == EBUSY && tries < BUSY_TRIES; tries++) {
        g_usleep(POLL_INTERVAL);
        device->fd = sys_tape_open(path, flags);
    }
    if (device->fd >= 0)
        return TRUE;
    if (errno == EBUSY)
        return fail(error, ERROR_BUSY, "%s: the drive is busy: another program has it open", path);
    return errno == ENOTTY ? fail(error, ERROR_NOT_TAPE, "%s: not a tape drive", path)
                           : fail_errno(error, "%s: cannot open", path);
}

/* This has no time limit. While a tape goes in or out, even opening the drive may fail. */
static gboolean wait_for_loading(Device *device, const MediumOptions *options, GError **error)
{
    for (guint polls = 0; progress_advance(options->progress, 0, error); polls++) {
        int fd = sys_tape_open(device->path, O_NONBLOCK | O_RDONLY);
        if (fd < 0 && errno != EIO && errno != ENOMEDIUM && errno != EBUSY && errno != EINTR)
            return fail_errno(error, "%s: cannot open", device->path);
        if (fd >= 0) {
            device->fd = fd;
            long status = device_status(device).mt_gstat;
            sys_tape_close(fd);
            if (GMT_ONLINE(status) && !GMT_DR_OPEN(status))
                return TRUE;
        }
        g_usleep(MIN(polls + 1, 10) * (gulong)POLL_INTERVAL);
    }
    return FALSE;
}

/* st asks the drive whether it is ready only when it is opened, so each poll opens it anew. */
static gboolean open_when_ready(Device *device, const MediumOptions *options, GError **error)
{
    if (options->waits_for_tape && !wait_for_loading(device, options, error))
        return FALSE;
    gint64 deadline = g_get_monotonic_time() + LOADING_SECONDS * G_USEC_PER_SEC;
    for (guint polls = 0; open_once(device, options->access, error); polls++) {
        long status = device_status(device).mt_gstat;
        if (GMT_ONLINE(status) && !GMT_DR_OPEN(status))
            return TRUE;
        sys_tape_close(device->fd);
        if (GMT_DR_OPEN(status))
            return fail(error, ERROR_IO, "%s: no tape is loaded", device->path);
        if (g_get_monotonic_time() > deadline)
            return fail(error, ERROR_IO, "%s: the drive did not become ready in %d seconds",
                        device->path, LOADING_SECONDS);
        if (polls == 0) {
            report("%s: waiting for the tape to become ready", device->path);
            progress_begin(options->progress, "waiting", 0);
        }
        g_usleep(MIN(polls + 1, 10) * (gulong)POLL_INTERVAL);
        if (!progress_advance(options->progress, 0, error))
            return FALSE;
    }
    return FALSE;
}

static gboolean set_modes(Device *device, GError **error)
{
    struct mtget status = device_status(device);
    gsize block = (gsize)(status.mt_dsreg & MT_ST_BLKSIZE_MASK);
    guint32 options = sys_tape_options(device->fd);
    device->write_protected = GMT_WR_PROT(status.mt_gstat) != 0;
    device->fixed_block = block && !device_operate(device, MTSETBLK, 0) ? block : 0;
    gboolean has_sili = options & OPTION_SILI && !device->fixed_block;
    device->cuts_blocks = has_sili && options == G_MAXUINT32;
    device->skips_flush = (options & OPTION_NOWAIT_EOF) != 0;
    device->read_size = device->fixed_block ? device->fixed_block : FIRST_READ_SIZE;
    device->refused_size = MEDIUM_MAX_BLOCK + 1;
    if (!has_sili || device->cuts_blocks)
        return TRUE;
    /* With sili a long block is cut, and some adapters give every short one a wrong length too. */
    device->restores_sili =
        device_operate(device, MTSETDRVBUFFER, MT_ST_CLEARBOOLEANS | OPTION_SILI);
    return device->restores_sili ||
           fail(error, ERROR_REFUSED,
                "%s: st's sili option is on, which hides the true length of blocks; as root, run "
                "'mt -f %s stclearoptions sili'",
                device->path, device->path);
}

Device *device_open(const char *path, const MediumOptions *options, GError **error)
{
    g_autofree char *twin = sys_tape_nonrewinding_name(path);
    if (twin && options->access != MEDIUM_READ) {
        fail(error, ERROR_REFUSED, "%s rewinds when it is closed; to write, use %s", path, twin);
        return NULL;
    }
    Device *device = g_new0(Device, 1);
    device->path = g_strdup(path);
    if (!open_when_ready(device, options, error)) {
        g_free(device->path);
        g_free(device);
        return NULL;
    }
    device->door_watcher = sys_door_watch(path);
    /*
     * After the drive was switched on, one command may fail to say so, and st then takes none but a
     * rewind. Anything else that failed here would pass for a limit of the drive.
     */
    gboolean is_rewound = device_rewind(device);
    if (!is_rewound && !device_rewind(device))
        fail_errno(error, "%s: cannot rewind", path);
    else if (set_modes(device, error))
        return device;
    device_close(device, FALSE, NULL);
    return NULL;
}

gboolean device_close(Device *device, gboolean eject, GError **error)
{
    /* After a swap or a reset the first command fails, and st then takes none but a rewind. */
    gboolean unlocked = device_operate(device, MTUNLOCK, 1);
    if (!unlocked && !device_operate(device, MTUNLOCK, 1) && errno == EIO &&
        !device_status(device).mt_gstat && device_operate(device, MTREW, 1))
        device_operate(device, MTUNLOCK, 1);
    sys_door_unwatch(device->door_watcher);
    if (device->restores_sili)
        device_operate(device, MTSETDRVBUFFER, MT_ST_SETBOOLEANS | OPTION_SILI);
    gboolean done = !eject || device_operate(device, MTOFFL, 1) ||
                    fail_errno(error, "cannot eject the tape from %s", device->path);
    if (sys_tape_close(device->fd) < 0 && done)
        done = fail_errno(error, "cannot close %s", device->path);
    buffer_clear(&device->block);
    g_free(device->path);
    g_free(device);
    return done;
}

/* Bisects for a read size that holds the block and is not refused. FALSE if there is none. */
static gboolean resize_offer(Device *device, gboolean too_small)
{
    if (too_small)
        device->short_size = device->read_size;
    else
        device->refused_size = device->read_size;
    gsize middle = (device->short_size + device->refused_size) / 2;
    device->read_size = MAX(1, too_small ? MIN(middle, 4 * device->read_size) : middle);
    return middle > device->short_size;
}

/* st's read() gives 0 for a mark, for the end and for some errors. Its status tells which. */
static ReadResult explain_zero(Device *device)
{
    gulong status = (gulong)device_status(device).mt_gstat;
    if (GMT_EOD(status))
        return READ_END;
    if (GMT_EOF(status))
        return READ_MARK;
    /* A bad block near the end looks like the end, but only the end stays so. */
    for (int i = 0; i < END_OF_TAPE_READS; i++) {
        if (!GMT_EOT(status) || GMT_EOF(status) ||
            sys_tape_read(device->fd, device->block.data, device->read_size) != 0)
            return READ_ERROR;
        status = (gulong)device_status(device).mt_gstat;
    }
    return GMT_EOT(status) && !GMT_EOF(status) ? READ_END : READ_ERROR;
}

ReadResult device_read(Device *device)
{
    while (TRUE) {
        device->block.length = 0;
        guint8 *space = buffer_reserve(&device->block, device->read_size);
        gssize count = sys_tape_read(device->fd, space, device->read_size);
        gboolean may_be_cut = device->cuts_blocks && (gsize)count == device->read_size;
        if (count > 0 && !may_be_cut) {
            device->block.length = (gsize)count;
            device->taken_size = MAX(device->taken_size, device->read_size);
            return READ_BLOCK;
        }
        if (count == 0)
            return explain_zero(device);
        if (may_be_cut || errno == ENOMEM) { /* the tape is past the block */
            if (device->fixed_block || !resize_offer(device, TRUE))
                return READ_TOO_LONG;
            if (!device_operate(device, MTBSR, 1))
                return READ_FAILED;
        } else if (errno == EINVAL || errno == EOVERFLOW || errno == EBUSY) {
            /* The drive, st or the host adapter cannot move that much at once. */
            gboolean was_accepted = device->read_size <= device->short_size;
            if (device->fixed_block || was_accepted ||
                (!resize_offer(device, FALSE) && !device->short_size))
                return READ_FAILED;
        } else if (errno != EINTR) {
            return errno == EIO ? READ_ERROR : READ_FAILED;
        }
    }
}
