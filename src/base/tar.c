#include "base/tar.h"

enum {
    MODE_AT = 100,
    SIZE_AT = 124,
    SIZE_END = 136,
    TIME_END = 148,
    CHECKSUM_AT = 148,
    FIELD_SIZE = 8,
};

static gboolean is_octal_field(const guint8 *field)
{
    for (gsize i = 0; i < FIELD_SIZE; i++) {
        if ((field[i] < '0' || field[i] > '7') && field[i] != ' ' && field[i])
            return FALSE;
    }
    return TRUE;
}

static gboolean ends_swapped(const guint8 *end)
{
    return g_ascii_isdigit(end[-1]) && (!end[-2] || end[-2] == ' ') && g_ascii_isdigit(end[-4]);
}

gboolean tar_is_header(const guint8 block[TAR_BLOCK])
{
    /* The other numbers may be binary in an archive from GNU tar. */
    if (!block[0] || !is_octal_field(block + MODE_AT) || !is_octal_field(block + CHECKSUM_AT))
        return FALSE;
    /* With each pair of bytes swapped the checksum may still hold, but the numbers end too soon. */
    if (ends_swapped(block + SIZE_END) && ends_swapped(block + TIME_END))
        return FALSE;
    gint64 recorded = 0, as_unsigned = 0, as_signed = 0;
    for (gsize i = 0; i < TAR_BLOCK; i++) {
        gboolean in_checksum = i >= CHECKSUM_AT && i < CHECKSUM_AT + FIELD_SIZE;
        recorded =
            in_checksum && g_ascii_isdigit(block[i]) ? recorded * 8 + block[i] - '0' : recorded;
        as_unsigned += in_checksum ? ' ' : block[i];
        as_signed += in_checksum ? ' ' : (gint8)block[i];
    }
    return recorded && (recorded == as_unsigned || recorded == as_signed);
}

guint64 tar_member_size(const guint8 header[TAR_BLOCK])
{
    char digits[SIZE_END - SIZE_AT + 1] = "";
    return g_ascii_strtoull(memcpy(digits, header + SIZE_AT, SIZE_END - SIZE_AT), NULL, 8);
}
