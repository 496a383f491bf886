#include "container/lookalike.h"

#include "base/tar.h"

enum {
    SAMPLE = 4096
};

#define DISK "it looks like the image of a disk"
#define SIGN(offset, bytes, clause)                                                                \
    {                                                                                              \
        offset, bytes, sizeof(bytes) - 1, clause                                                   \
    }

static const struct {
    guint32 offset;
    const char *bytes;
    gsize length;
    const char *clause;
} signs[] = {
    SIGN(0, "CKD_", "it looks like a Hercules disk image"),
    SIGN(0, "FBA_", "it looks like a Hercules disk image"),
    SIGN(0, "QFI\xfb", DISK),
    SIGN(1008, "DECFILE11", "it looks like the image of a VMS or RSX disk"),
    SIGN(1008, "DECRT11A", "it looks like the image of an RT-11 disk"),
    SIGN(32769, "CD001", "it looks like the image of a CD or DVD disk"),
    SIGN(2, "\xc9\xd5\xd4\xd9\xf0\xf1", "it looks like a TSO XMIT file"),
    SIGN(0, "07070", "it looks like a cpio archive; cpio reads that"),
    SIGN(0, "7z\xbc\xaf", "it looks like a 7z archive; unpack that first"),
    SIGN(0, "Rar!", "it looks like a RAR archive; unpack that first"),
    SIGN(0, "%PDF", "it looks like a PDF document"),
    SIGN(0, "\177ELF", "it looks like a program"),
    SIGN(510, "\x55\xaa", DISK),
    SIGN(1080, "\x53\xef", DISK),
};

static gboolean is_text(const guint8 *bytes, gsize length)
{
    for (gsize i = 0; i < length; i++) {
        if (g_ascii_iscntrl(bytes[i]) && !g_ascii_isspace(bytes[i]))
            return FALSE;
    }
    return TRUE;
}

static gboolean is_save_set(const guint8 *bytes, gsize length)
{
    return length >= 256 && memcmp(bytes, "\0\1", 2) == 0 &&
           memcmp(bytes + 4, "\1\0\1\0", 4) == 0 && memcmp(bytes + 32, "\1\1", 2) == 0;
}

const char *lookalike_describe(Window *window)
{
    gsize length = SAMPLE;
    const guint8 *start = window_peek_some(window, 0, &length);
    if (!length)
        return NULL;
    if (is_save_set(start, length))
        return "it looks like a VMS save set that was copied off a tape or written to a disk";
    if (length >= TAR_BLOCK && tar_is_header(start))
        return "it looks like a tar archive; tar reads that";
    gboolean has_only_text = is_text(start, length);
    for (gsize i = 0; i < G_N_ELEMENTS(signs); i++) {
        const guint8 *found = window_peek(window, signs[i].offset, signs[i].length);
        if (found && memcmp(found, signs[i].bytes, signs[i].length) == 0)
            return signs[i].clause;
    }
    return has_only_text ? "it looks like text" : NULL;
}
