/* When faults strike, and what they do to an image. */
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/io.h"
#include "fake.h"
#include "medium/syscalls.h"

enum {
    /* Each piece of a write is an operation, so that faults tear every block somewhere. */
    PIECE = 53,
    LONG_WRITE = 65536, /* as for blanking a diskette */
};

const char *const fault_names[] = {"none", "kill", "power", "error", "dead", "late", "full"};

static Fault armed;
static guint countdown;
static gboolean struck;
static guint64 disk_limit = G_MAXUINT64;

void fake_arm(Fault fault, guint operations)
{
    armed = fault;
    countdown = operations;
    struck = FALSE;
    disk_limit = G_MAXUINT64;
}

gboolean fake_has_struck(void)
{
    return struck;
}

static void arm_from_environment(void)
{
    static gboolean done;
    const char *text = done ? NULL : getenv("FAKE_FAULT");
    done = TRUE;
    for (Fault fault = FAULT_KILL; text && fault < FAULT_KINDS; fault++) {
        if (g_str_has_prefix(text, fault_names[fault]))
            fake_arm(fault, (guint)g_ascii_strtoull(strchr(text, ':') + 1, NULL, 10));
    }
}

Fault fake_step(gboolean writes)
{
    if (writes)
        arm_from_environment();
    if (!armed || (!struck && countdown--))
        return FAULT_NONE;
    Fault fault = armed;
    struck = TRUE;
    if (fault == FAULT_ERROR)
        armed = FAULT_NONE;
    errno = EIO;
    return fault;
}

gboolean fake_flush_fails(void)
{
    gboolean fails = struck && armed == FAULT_LATE;
    if (fails)
        armed = FAULT_NONE;
    errno = EIO;
    return fails;
}

static Fault image_step(void)
{
    Fault fault = fake_step(TRUE);
    if (fault == FAULT_KILL || fault == FAULT_POWER)
        raise(SIGKILL);
    return fault;
}

gboolean sys_image_write(int fd, const void *data, gsize length, guint64 offset)
{
    g_autofree char *zeros = NULL;
    arm_from_environment();
    for (gsize done = 0, piece; done < length; done += piece) {
        piece = MIN(!armed ? length : length > LONG_WRITE ? LONG_WRITE : PIECE, length - done);
        Fault fault = image_step();
        if (fault == FAULT_FULL && disk_limit == G_MAXUINT64)
            disk_limit = MAX(offset + done, (guint64)lseek(fd, 0, SEEK_END));
        if (fault == FAULT_ERROR || fault == FAULT_DEAD)
            return FALSE;
        if (offset + done + piece > disk_limit) {
            errno = ENOSPC;
            return FALSE;
        }
        if (fault == FAULT_LATE && !zeros)
            zeros = g_malloc0(length);
        const char *bytes = zeros ? zeros : (const char *)data + done;
        if (!io_write_at(fd, bytes, piece, offset + done))
            return FALSE;
    }
    return TRUE;
}

gboolean sys_image_truncate(int fd, guint64 size)
{
    Fault fault = image_step();
    return fault != FAULT_ERROR && fault != FAULT_DEAD && ftruncate(fd, (off_t)size) == 0;
}

gboolean sys_image_sync(int fd G_GNUC_UNUSED)
{
    Fault fault = image_step();
    return fault != FAULT_ERROR && fault != FAULT_DEAD && !fake_flush_fails();
}
