/* The fake drive. A process has at most one open. */
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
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
    FIXED_BLOCK = 512,
    OPTION_SILI = 0x4000,
    OPTION_NOWAIT_EOF = 0x8000,
    LOADING_POLLS = 3,
    LARGEST_COUNT = 0x7fffff, /* st cuts a larger one to 24 bits with a sign */
};

static struct {
    int fd;
    char *path;
    GStrv settings;
    GArray *starts;          /* of each stored item, then of the end of data */
    guint64 repeated, extra; /* this item is stored once, and is there `extra` more times */
    guint64 at;
    int file; /* as st counts it: -1 after a seek */
    int direction;
    Motion *motion;
    gboolean writable, ready, locked, fixed, mark_pending, at_end, at_physical_end, after_mark,
        refuse_next;
    gboolean sili, needs_rewind;
    guint64 size;
    GHashTable *tried; /* the items that have been read, whether well or not */
} drive;

/* The value of a setting in $FAKE_DRIVE: 1 if it has none, and `otherwise` if it is absent. */
static guint64 setting(const char *name, guint64 otherwise)
{
    gsize length = strlen(name);
    for (char **word = drive.settings; *word; word++) {
        if (strncmp(*word, name, length) == 0 && (!(*word)[length] || (*word)[length] == '='))
            return (*word)[length] ? g_ascii_strtoull(*word + length + 1, NULL, 10) : 1;
    }
    return otherwise;
}

static gboolean has(const char *name)
{
    return setting(name, 0) != 0;
}

static gboolean has_file(const char *suffix)
{
    g_autofree char *name = g_strconcat(drive.path, suffix, NULL);
    return access(name, F_OK) == 0;
}

static int refuse(int cause)
{
    errno = cause;
    return -1;
}

static guint64 repeats_before(guint64 item)
{
    return MIN(item - MIN(item, drive.repeated), drive.extra);
}

/* Where the image has the item. */
static guint64 start_of(guint64 item)
{
    return g_array_index(drive.starts, guint64, item - repeats_before(item));
}

static guint64 end_of_data(void)
{
    guint stored = drive.starts->len - 1;
    return stored + (stored > drive.repeated ? drive.extra : 0);
}

static guint32 word_of(guint64 item)
{
    guint32 word = 0;
    io_read_at(drive.fd, &word, sizeof word, start_of(item));
    return word;
}

static guint64 frame_size(guint32 word)
{
    guint32 length = word & ~FLAG_BAD;
    return word ? 8 + length + length % 2 : 4;
}

static void add_item(guint32 word)
{
    guint64 end = start_of(end_of_data()) + frame_size(word);
    g_array_append_val(drive.starts, end);
}

static void find_items(void)
{
    for (guint64 size = (guint64)lseek(drive.fd, 0, SEEK_END); start_of(end_of_data()) < size;)
        add_item(word_of(end_of_data()));
}

static guint64 distance_to(guint64 item)
{
    guint64 repeats = repeats_before(item);
    return start_of(item) + (repeats ? repeats * frame_size(word_of(drive.repeated)) : 0);
}

static void move_to(guint64 item)
{
    int direction = (item > drive.at) - (item < drive.at);
    guint64 from = distance_to(drive.at), to = distance_to(item);
    drive.motion->moved += MAX(from, to) - MIN(from, to);
    drive.motion->reversals += direction && direction == -drive.direction;
    drive.direction = direction ? direction : drive.direction;
    drive.at = item;
    drive.at_end = drive.at_physical_end = drive.after_mark = FALSE;
}

static void count_marks(int count)
{
    drive.file += drive.file < 0 ? 0 : count;
    drive.after_mark = count > 0;
}

/* What a reel keeps of its old items: those that start beyond the new one. */
static GBytes *survivors(guint64 end)
{
    guint64 first = has("reel") ? drive.at : end_of_data();
    while (first < end_of_data() && start_of(first) < end)
        first++;
    gsize length = (gsize)(start_of(end_of_data()) - start_of(first));
    void *old = g_malloc(length);
    io_read_at(drive.fd, old, length, start_of(first));
    return g_bytes_new_take(old, length);
}

static void record(const void *data, guint32 length)
{
    guint64 start = start_of(drive.at), end = start + frame_size(length);
    g_autoptr(GBytes) old = survivors(end);
    g_array_set_size(drive.starts, (guint)(drive.at - repeats_before(drive.at)) + 1);
    g_assert_cmpint(ftruncate(drive.fd, (off_t)start), ==, 0);
    io_write_at(drive.fd, &length, sizeof length, start);
    io_write_at(drive.fd, data, length, start + sizeof length);
    io_write_at(drive.fd, &length, sizeof length, end - sizeof length);
    io_write_at(drive.fd, g_bytes_get_data(old, NULL), g_bytes_get_size(old), end);
    find_items();
    drive.motion->writes++;
    move_to(drive.at + 1);
    drive.file += drive.file >= 0 && !length;
}

static void write_pending_mark(void)
{
    if (drive.mark_pending)
        record(NULL, 0);
    drive.mark_pending = FALSE;
}

static void load(int fd)
{
    drive.fd = fd;
    drive.at = 0;
    drive.at_end = drive.after_mark = FALSE;
    g_array_set_size(drive.starts, 1);
    find_items();
}

/* Someone at the drive swaps the tape. The command that comes next fails, and that is all. */
static gboolean is_swapped_now(void)
{
    if (!has("button") || drive.locked || !has_file(".button"))
        return FALSE;
    g_autofree char *button = g_strconcat(drive.path, ".button", NULL);
    g_autofree char *other = g_strconcat(drive.path, ".other", NULL);
    g_auto(Fd) fd = open(other, O_RDWR | O_CLOEXEC);
    unlink(button);
    load(dup2(fd, drive.fd));
    errno = EIO;
    return TRUE;
}

static Fault step(gboolean writes)
{
    if (is_swapped_now())
        return FAULT_ERROR;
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

static void read_settings(void)
{
    const char *settings = getenv("FAKE_DRIVE");
    g_strfreev(drive.settings);
    drive.settings = g_strsplit(settings ? settings : "", ",", -1);
}

gboolean sys_is_device(const char *path)
{
    return g_str_has_suffix(path, ".drive");
}

char *sys_tape_nonrewinding_name(const char *path G_GNUC_UNUSED)
{
    read_settings();
    return has("rewinding") ? g_strdup("/dev/nst7") : NULL;
}

static void map_counters(void)
{
    g_autofree char *name = g_strconcat(drive.path, ".motion", NULL);
    g_auto(Fd) counters = open(name, O_RDWR | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
    g_assert_cmpint(ftruncate(counters, sizeof(Motion)), ==, 0);
    drive.motion = mmap(NULL, sizeof(Motion), PROT_READ | PROT_WRITE, MAP_SHARED, counters, 0);
}

/* These outlast each opening of the drive. */
static struct {
    gboolean is_empty;
    guint polls, loads;
} stacker;

static void run_stacker(const char *path)
{
    g_autofree char *next = g_strdup_printf("%s.%u", path, stacker.loads + 1);
    if (!stacker.is_empty || ++stacker.polls < 2 || rename(next, path) != 0)
        return;
    stacker.is_empty = FALSE;
    stacker.polls = 0;
    stacker.loads++;
}

int sys_tape_open(const char *path, int flags)
{
    static guint polls;
    run_stacker(path);
    int fd = open(path, O_RDWR | O_CLOEXEC);
    if (fd < 0)
        return -1;
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        close(fd);
        return refuse(EBUSY);
    }
    g_strfreev(drive.settings);
    memset(&drive, 0, sizeof drive);
    read_settings();
    drive.path = g_strdup(path);
    drive.writable = (flags & O_ACCMODE) != O_RDONLY && !has("protected");
    drive.ready =
        !has("empty") && !stacker.is_empty && polls++ >= setting("loading", 0) * LOADING_POLLS;
    drive.fixed = has("fixed") || has("fixed-512") || has("power");
    drive.needs_rewind = has("power");
    drive.size = setting("size", G_MAXUINT64);
    drive.sili = has("sili");
    drive.repeated = setting("repeat", 0);
    drive.extra = setting("times", 1) - 1;
    drive.starts = g_array_new(FALSE, TRUE, sizeof(guint64));
    drive.tried = g_hash_table_new(NULL, NULL);
    load(fd);
    map_counters();
    return fd;
}

static gssize read_at_end(void)
{
    gboolean extra_zero = drive.after_mark;
    drive.at_end |= extra_zero;
    drive.after_mark = FALSE;
    drive.at_physical_end = has("recorded-to-end") && !drive.at_end;
    return extra_zero || drive.at_physical_end ? 0 : refuse(EIO);
}

/* Whether a setting names the item under the head. */
static gboolean is_here(const char *name)
{
    return drive.at == setting(name, G_MAXUINT64);
}

static void wait_at_gate(void)
{
    if (is_here("wait") && has_file(".gate")) {
        g_autofree char *name = g_strconcat(drive.path, ".waiting", NULL);
        close(open(name, O_WRONLY | O_CREAT | O_CLOEXEC, 0666));
    }
    while ((has("gate") || is_here("wait")) && has_file(".gate"))
        g_usleep(1000);
}

gssize sys_tape_read(int fd, void *data, gsize length)
{
    wait_at_gate();
    drive.mark_pending = FALSE;
    if (length > setting("max-transfer", G_MAXUINT32) * 1024)
        return refuse(EBUSY);
    if (fails(step(FALSE)))
        return refuse(EIO);
    if (length > setting("limit", 8 << 20) || (drive.fixed && length % FIXED_BLOCK))
        return refuse(EINVAL);
    if (drive.at == end_of_data())
        return read_at_end();
    guint32 word = word_of(drive.at);
    if (word && (has("encrypted") || (drive.fixed && word != FIXED_BLOCK)))
        return refuse(EIO);
    gboolean again = !g_hash_table_add(drive.tried, GSIZE_TO_POINTER((gsize)drive.at));
    gboolean silent = is_here("bad-ili"), differs = again && is_here("differs-later");
    gboolean bad = word & FLAG_BAD || is_here("bad") || is_here(again ? "bad-later" : "bad-once");
    if (!(bad && has("stays")))
        move_to(drive.at + 1);
    if (bad || silent)
        return silent ? 0 : refuse(EIO);
    if (word > length && !drive.sili)
        return refuse(ENOMEM);
    if (word == 0)
        count_marks(1);
    drive.motion->bytes_read += word;
    gssize got = io_read_at(fd, data, MIN(word, length), start_of(drive.at - 1) + sizeof word);
    if (differs && got > 0)
        ((guchar *)data)[got / 2] ^= 1;
    return got;
}

static gboolean may_write_here(void)
{
    return !has("exabyte") || drive.at == 0 || drive.at == end_of_data() || !word_of(drive.at) ||
           !word_of(drive.at - 1);
}

gssize sys_tape_write(int fd G_GNUC_UNUSED, const void *data, gsize length)
{
    if (!drive.writable || (drive.fixed && length != FIXED_BLOCK))
        return refuse(drive.writable ? EINVAL : EACCES);
    if (length > setting("max-transfer", G_MAXUINT32) * 1024)
        return refuse(EBUSY);
    Fault fault = step(TRUE);
    if (fails(fault) || !may_write_here())
        return refuse(EIO);
    /* Past early warning, every other write is refused. */
    drive.refuse_next = start_of(drive.at) > drive.size && !drive.refuse_next;
    if (drive.refuse_next)
        return refuse(ENOSPC);
    if (fault != FAULT_LATE)
        record(data, (guint32)length);
    drive.mark_pending = TRUE;
    return (gssize)length;
}

static int write_marks(int count, gboolean immediate, Fault fault)
{
    drive.mark_pending = FALSE;
    if (!drive.writable)
        return refuse(EACCES);
    if ((immediate && has("unbuffered")) || (count && !may_write_here()))
        return refuse(EIO);
    gboolean flush = !immediate && !has("nowait");
    drive.motion->flushes += flush ? 1 : 0;
    if (flush && fake_flush_fails())
        return -1;
    for (int i = 0; i < count && fault != FAULT_LATE; i++)
        record(NULL, 0);
    return 0;
}

static int space(int direction, gboolean over_marks, int count)
{
    if (count > LARGEST_COUNT)
        return refuse(EINVAL);
    while (count) {
        if (direction > 0 ? drive.at == end_of_data() : drive.at == 0) {
            drive.at_end = direction > 0 && !has("recorded-to-end");
            return refuse(EIO);
        }
        guint64 next = direction > 0 ? drive.at : drive.at - 1;
        gboolean mark = word_of(next) == 0;
        guint64 alike = 1;
        if (next - drive.repeated <= drive.extra)
            alike += direction > 0 ? drive.extra - repeats_before(next) : repeats_before(next);
        if (mark || !over_marks)
            alike = mark == over_marks ? MIN(alike, (guint64)count) : 1;
        move_to(direction > 0 ? drive.at + alike : drive.at - alike);
        if (mark)
            count_marks(direction * (int)alike);
        if (mark && !over_marks)
            return refuse(EIO);
        count -= mark == over_marks ? (int)alike : 0;
    }
    return 0;
}

/* A DAT drive does not count marks, so several places share an address. */
static guint64 address_of(guint64 item)
{
    guint64 address = item;
    for (guint i = 0; has("dat") && i < item; i++)
        address -= word_of(i) == 0;
    return address;
}

static gboolean can_tell(void)
{
    return !has("notell") && !has("no-locate");
}

static int seek(guint address)
{
    guint64 item = address;
    while (item < end_of_data() && address_of(item + 1) <= address)
        item++;
    if (!can_tell() || has("noseek") || item > end_of_data())
        return refuse(EIO);
    drive.motion->seeks++;
    move_to(item);
    drive.file = -1;
    return 0;
}

static int operate(const struct mtop *request)
{
    int count = request->mt_count, operation = request->mt_op;
    gboolean writes = operation == MTWEOF || operation == IMMEDIATE_MARK;
    Fault fault = step(writes);
    drive.needs_rewind &= operation != MTREW;
    if (fails(fault) || drive.needs_rewind)
        return refuse(EIO);
    if (writes)
        return write_marks(count, operation == IMMEDIATE_MARK, fault);
    count += operation == MTBSF && drive.mark_pending;
    if (operation == MTREW || operation == MTSEEK || operation == MTBSF || operation == MTOFFL)
        write_pending_mark();
    drive.mark_pending = FALSE;
    switch (operation) {
    case MTOFFL:
    case MTREW:
        if (has("nowait") && fake_flush_fails())
            return -1;
        drive.motion->ejected += operation == MTOFFL;
        stacker.is_empty = operation == MTOFFL && has("stacker");
        move_to(0);
        drive.file = 0;
        return 0;
    case MTSEEK:
        return seek((guint)count);
    case MTSETBLK:
        drive.fixed = count != 0 || has("fixed-512");
        return drive.fixed && !count ? refuse(EIO) : 0;
    case MTSETDRVBUFFER:
        if (has("user"))
            return refuse(EPERM);
        drive.sili = count == (MT_ST_SETBOOLEANS | OPTION_SILI);
        return 0;
    case MTLOCK:
    case MTUNLOCK:
        drive.locked = operation == MTLOCK && !has("nolock");
        drive.motion->locked = drive.locked ? 1 : 0;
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

int sys_tape_ioctl(int fd G_GNUC_UNUSED, unsigned long request, void *argument)
{
    if (request == MTIOCTOP)
        return operate(argument);
    if (request == MTIOCPOS) {
        ((struct mtpos *)argument)->mt_blkno = (long)(guint32)address_of(drive.at);
        return can_tell() && !fails(step(FALSE)) ? 0 : refuse(EIO);
    }
    struct mtget *status = argument;
    status->mt_dsreg = drive.fixed ? FIXED_BLOCK : 0;
    status->mt_fileno = drive.file;
    status->mt_gstat =
        (long)((has("empty") || stacker.is_empty ? GMT_DR_OPEN(~0UL) : 0) |
               (drive.ready ? GMT_ONLINE(~0UL) : 0) | (has("protected") ? GMT_WR_PROT(~0UL) : 0) |
               (drive.at_end ? GMT_EOD(~0UL) : 0) | (drive.after_mark ? GMT_EOF(~0UL) : 0) |
               (drive.at_physical_end ? GMT_EOT(~0UL) : 0));
    return 0;
}

guint32 sys_tape_options(int fd G_GNUC_UNUSED)
{
    if (has("nosysfs"))
        return G_MAXUINT32;
    return (has("sili") ? OPTION_SILI : 0U) | (has("nowait") ? OPTION_NOWAIT_EOF : 0U);
}

char *sys_tape_model(int fd G_GNUC_UNUSED)
{
    return has("nosysfs") ? NULL : g_strdup("LTFFS FAKE");
}

/* The watcher needs the real driver, and is tested there. */
int sys_door_watch(const char *path G_GNUC_UNUSED)
{
    return -1;
}

void sys_door_unwatch(int watcher G_GNUC_UNUSED)
{
}

int sys_tape_close(int fd)
{
    write_pending_mark();
    g_array_unref(drive.starts);
    g_hash_table_unref(drive.tried);
    g_free(drive.path);
    munmap(drive.motion, sizeof(Motion));
    close(fd);
    return has("closefails") ? refuse(EIO) : 0;
}
