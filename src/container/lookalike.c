#include "container/lookalike.h"

#include "base/tar.h"

enum {
    SAMPLE = 4096
};

#define DISK "it looks like the image of a disk"
#define SIGN(bytes) bytes, sizeof(bytes) - 1

typedef struct {
    guint32 offset;
    const char *bytes;
    gsize length;
    const char *clause;
} Sign;

static const Sign signs[] = {
    {0, SIGN("CKD_"), "it looks like a Hercules disk image"},
    {0, SIGN("FBA_"), "it looks like a Hercules disk image"},
    {0, SIGN("QFI\xfb"), DISK},
    {1008, SIGN("DECFILE11"), "it looks like the image of a VMS or RSX disk"},
    {1008, SIGN("DECRT11A"), "it looks like the image of an RT-11 disk"},
    {32769, SIGN("CD001"), "it looks like the image of a CD or DVD disk"},
    {2, SIGN("\xc9\xd5\xd4\xd9\xf0\xf1"), "it looks like a TSO XMIT file"},
    {0, SIGN("07070"), "it looks like a cpio archive; cpio reads that"},
    {0, SIGN("7z\xbc\xaf"), "it looks like a 7z archive; unpack that first"},
    {0, SIGN("Rar!"), "it looks like a RAR archive; unpack that first"},
    {0, SIGN("%PDF"), "it looks like a PDF document"},
    {0, SIGN("\177ELF"), "it looks like a program"},
    {510, SIGN("\x55\xaa"), DISK},
    {1080, SIGN("\x53\xef"), DISK},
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

const char *lookalike_archive(const guint8 *start, gsize length)
{
    static const Sign archives[] = {
        {0, SIGN("\x1f\x8b\x08"), "a file compressed by gzip"},
        {0, SIGN("\x1f\x9d"), "a file compressed by compress"},
        {0, SIGN("BZh"), "a file compressed by bzip2"},
        {0,
         SIGN("\xfd"
              "7zXZ"),
         "a file compressed by xz"},
        {0, SIGN("PK\3\4"), "a zip archive"},
        {0, SIGN("!<arch>\n"), "an ar archive"},
        {18, SIGN("\x6b\xea"), "a Unix dump"},
        {24, SIGN("\x6b\xea\0\0"), "a Unix dump"},
        {24, SIGN("\x6c\xea\0\0"), "a Unix dump"},
        {24, SIGN("\0\0\xea\x6c"), "a Unix dump"},
    };
    for (const Sign *sign = archives; sign < archives + G_N_ELEMENTS(archives); sign++) {
        if (sign->offset + sign->length <= length &&
            memcmp(start + sign->offset, sign->bytes, sign->length) == 0)
            return sign->clause;
    }
    return NULL;
}
