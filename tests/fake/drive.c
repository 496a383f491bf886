/* The fake drive. A process has at most one open. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/mtio.h>
#include <unistd.h>

#include "base/io.h"
#include "fake.h"
#include "medium/syscalls.h"

#define FLAG_BAD 0x80000000U

enum {
    IMMEDIATE_MARK = 35,
    FIXED_BLOCK = 512
};

static struct {
    int fd;
    char *gate;
    GArray *starts; /* of each item, then of the end of data */
    guint at;
    int direction;
    Motion *motion;
    gboolean writable, fixed, mark_pending, at_end, after_mark, refuse_next;
    guint64 size, limit;
    gboolean stays, seeks, tells;
} drive;

/* The value of a setting in $FAKE_DRIVE: 1 if it has none, and `otherwise` if it is absent. */
static guint64 setting(const char *name, guint64 otherwise)
{
    const char *settings = getenv("FAKE_DRIVE");
    const char *found = settings ? strstr(settings, name) : NULL;
    if (!found)
        return otherwise;
    return found[strlen(name)] == '=' ? g_ascii_strtoull(found + strlen(name) + 1, NULL, 10) : 1;
}

static int refuse(int cause)
{
    errno = cause;
    return -1;
}

static guint64 start_of(guint item)
{
    return g_array_index(drive.starts, guint64, item);
}

static guint end_of_data(void)
{
    return drive.starts->len - 1;
}

static guint32 word_of(guint item)
{
    guint32 word = 0;
    io_read_at(drive.fd, &word, sizeof word, start_of(item));
    return word;
}

static void add_item(guint32 word)
{
    guint32 length = word & ~FLAG_BAD;
    guint64 end = start_of(end_of_data()) + (word ? 8 + length + length % 2 : 4);
    g_array_append_val(drive.starts, end);
}

static void move_to(guint item)
{
    int direction = (item > drive.at) - (item < drive.at);
    guint64 from = start_of(drive.at), to = start_of(item);
    drive.motion->moved += MAX(from, to) - MIN(from, to);
    drive.motion->reversals += direction && direction == -drive.direction;
    drive.direction = direction ? direction : drive.direction;
    drive.at = item;
    drive.at_end = drive.after_mark = FALSE;
}

static void record(const void *data, guint32 length)
{
    guint64 start = start_of(drive.at);
    g_array_set_size(drive.starts, drive.at + 1);
    g_assert_cmpint(ftruncate(drive.fd, (off_t)start), ==, 0);
    add_item(length);
    io_write_at(drive.fd, &length, sizeof length, start);
    io_write_at(drive.fd, data, length, start + sizeof length);
    io_write_at(drive.fd, &length, sizeof length, start_of(end_of_data()) - sizeof length);
    drive.motion->writes++;
    move_to(end_of_data());
}

static void write_pending_mark(void)
{
    if (drive.mark_pending)
        record(NULL, 0);
    drive.mark_pending = FALSE;
}

static Fault step(gboolean writes)
{
    Fault fault = fake_step(writes);
    if (fault == FAULT_KILL)
        write_pending_mark();
    if (fault == FAULT_KILL || fault == FAULT_POWER)
        raise(SIGKILL);
    if (fault == FAULT_FULL)
        drive.size = MIN(drive.size, start_of(drive.at));
    return fault;
}

static gboolean fails(Fault fault)
{
    return fault == FAULT_ERROR || fault == FAULT_DEAD;
}

gboolean port_is_device(const char *path)
{
    return g_str_has_suffix(path, ".drive");
}

char *port_tape_nonrewinding_name(const char *path G_GNUC_UNUSED)
{
    return setting("rewinding", 0) ? g_strdup("/dev/nst7") : NULL;
}

int port_tape_open(const char *path, int flags)
{
    int fd = open(path, O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return -1;
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        close(fd);
        return refuse(EBUSY);
    }
    memset(&drive, 0, sizeof drive);
    drive.fd = fd;
    drive.gate = setting("gate", 0) ? g_strconcat(path, ".gate", NULL) : NULL;
    drive.writable = (flags & O_ACCMODE) != O_RDONLY && !setting("protected", 0);
    drive.fixed = setting("fixed", 0) != 0;
    drive.stays = setting("stays", 0) != 0;
    drive.tells = !setting("notell", 0);
    drive.seeks = drive.tells && !setting("noseek", 0);
    drive.size = setting("size", G_MAXUINT64);
    drive.limit = setting("limit", 8 << 20);
    drive.starts = g_array_new(FALSE, TRUE, sizeof(guint64));
    g_array_set_size(drive.starts, 1);
    for (guint64 size = (guint64)lseek(fd, 0, SEEK_END); start_of(end_of_data()) < size;)
        add_item(word_of(end_of_data()));

    g_autofree char *name = g_strconcat(path, ".motion", NULL);
    g_auto(Fd) counters = open(name, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    g_assert_cmpint(ftruncate(counters, sizeof(Motion)), ==, 0);
    drive.motion = mmap(NULL, sizeof(Motion), PROT_READ | PROT_WRITE, MAP_SHARED, counters, 0);
    return fd;
}

gssize port_tape_read(int fd, void *data, gsize length)
{
    while (drive.gate && access(drive.gate, F_OK) == 0)
        g_usleep(1000);
    drive.mark_pending = FALSE;
    if (fails(step(FALSE)) || drive.fixed)
        return refuse(EIO);
    if (length > drive.limit)
        return refuse(EINVAL);
    if (drive.at == end_of_data()) {
        gboolean extra_zero = drive.after_mark;
        drive.at_end |= extra_zero;
        drive.after_mark = FALSE;
        return extra_zero ? 0 : refuse(EIO);
    }
    guint32 word = word_of(drive.at);
    if (!(word & FLAG_BAD && drive.stays))
        move_to(drive.at + 1);
    if (word & FLAG_BAD)
        return refuse(EIO);
    if (word > length)
        return refuse(ENOMEM);
    drive.after_mark = word == 0;
    drive.motion->bytes_read += word;
    return io_read_at(fd, data, word, start_of(drive.at - 1) + sizeof word);
}

gssize port_tape_write(int fd G_GNUC_UNUSED, const void *data, gsize length)
{
    if (!drive.writable || drive.fixed)
        return refuse(drive.fixed ? EINVAL : EACCES);
    Fault fault = step(TRUE);
    if (fails(fault))
        return -1;
    /* Past early warning, every other write is refused. */
    drive.refuse_next = start_of(drive.at) > drive.size && !drive.refuse_next;
    if (drive.refuse_next)
        return refuse(ENOSPC);
    if (fault != FAULT_LATE)
        record(data, (guint32)length);
    drive.mark_pending = TRUE;
    return (gssize)length;
}

static int write_marks(int count, gboolean flush, Fault fault)
{
    drive.mark_pending = FALSE;
    if (!drive.writable)
        return refuse(EACCES);
    drive.motion->flushes += flush ? 1 : 0;
    if (flush && fake_flush_fails())
        return -1;
    for (int i = 0; i < count && fault != FAULT_LATE; i++)
        record(NULL, 0);
    return 0;
}

static int space(int direction, gboolean over_marks, int count)
{
    while (count) {
        if (direction > 0 ? drive.at == end_of_data() : drive.at == 0) {
            drive.at_end = direction > 0;
            return refuse(EIO);
        }
        gboolean mark = word_of(direction > 0 ? drive.at : drive.at - 1) == 0;
        move_to(direction > 0 ? drive.at + 1 : drive.at - 1);
        drive.after_mark = mark && direction > 0;
        if (mark && !over_marks)
            return refuse(EIO);
        count -= mark == over_marks;
    }
    return 0;
}

static int operate(const struct mtop *request)
{
    int count = request->mt_count, operation = request->mt_op;
    gboolean writes = operation == MTWEOF || operation == IMMEDIATE_MARK;
    Fault fault = step(writes);
    if (fails(fault))
        return -1;
    if (writes)
        return write_marks(count, operation == MTWEOF, fault);
    count += operation == MTBSF && drive.mark_pending;
    if (operation == MTREW || operation == MTSEEK || operation == MTBSF || operation == MTOFFL)
        write_pending_mark();
    drive.mark_pending = FALSE;
    switch (operation) {
    case MTOFFL:
    case MTREW:
        drive.motion->ejected += operation == MTOFFL;
        move_to(0);
        return 0;
    case MTSEEK:
        if (!drive.seeks || (guint)count > end_of_data())
            return refuse(EIO);
        drive.motion->seeks++;
        move_to((guint)count);
        return 0;
    case MTSETBLK:
        drive.fixed = count != 0;
        return 0;
    case MTFSF:
    case MTFSR:
        return space(1, operation == MTFSF, count);
    case MTBSF:
    case MTBSR:
        return space(-1, operation == MTBSF, count);
    default:
        return refuse(ENOSYS);
    }
}

int port_tape_ioctl(int fd G_GNUC_UNUSED, unsigned long request, void *argument)
{
    if (request == MTIOCTOP)
        return operate(argument);
    if (request == MTIOCPOS) {
        ((struct mtpos *)argument)->mt_blkno = drive.at;
        return drive.tells && !fails(step(FALSE)) ? 0 : refuse(EIO);
    }
    struct mtget *status = argument;
    status->mt_dsreg = drive.fixed ? FIXED_BLOCK : 0;
    status->mt_gstat = (setting("empty", 0) ? GMT_DR_OPEN(~0L) : GMT_ONLINE(~0L)) |
                       (setting("protected", 0) ? GMT_WR_PROT(~0L) : 0) |
                       (drive.at_end ? GMT_EOD(~0L) : 0) | (drive.after_mark ? GMT_EOF(~0L) : 0);
    return 0;
}

int port_tape_close(int fd)
{
    write_pending_mark();
    g_array_unref(drive.starts);
    g_free(drive.gate);
    munmap(drive.motion, sizeof(Motion));
    close(fd);
    return setting("closefails", 0) ? refuse(EIO) : 0;
}
