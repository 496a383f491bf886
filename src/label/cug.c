#include "label/cug.h"

#include <errno.h>
#include <sys/stat.h>

#include "label/dialect.h"

#define MAGIC "070707"
#define NAME_CHARACTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

enum {
    TAB_WIDTH = 8,
    LONGEST_STEM = 8,
    LONGEST_EXTENSION = 3
};

static const Field CPIO_WHOLE = {1, CUG_HEADER_SIZE}, CPIO_MAGIC = {1, 6}, CPIO_IDENTITY = {7, 12},
                   CPIO_MODE = {19, 6}, CPIO_UID = {25, 6}, CPIO_GID = {31, 6},
                   CPIO_DEVICE = {43, 6}, CPIO_LINKS = {37, 6}, CPIO_TIME = {49, 11},
                   CPIO_NAME_SIZE = {60, 6}, CPIO_SIZE = {66, 11};

gboolean cug_starts_header(const guint8 *data, gsize length)
{
    for (gsize i = 0; i < length; i++) {
        if (i < strlen(MAGIC) ? data[i] != (guint8)MAGIC[i] : data[i] < '0' || data[i] > '7')
            return FALSE;
    }
    return TRUE;
}

static guint64 octal_at(const Label *header, Field field)
{
    guint64 number = 0;
    label_number(header, field, 8, &number);
    return number;
}

gboolean cug_parse_header(const guint8 bytes[CUG_HEADER_SIZE], CugHeader *header)
{
    Label label;
    if (!cug_starts_header(bytes, CUG_HEADER_SIZE))
        return FALSE;
    memcpy(label.text, bytes, CUG_HEADER_SIZE);
    guint32 mode = (guint32)octal_at(&label, CPIO_MODE), type = mode & S_IFMT;
    guint64 identity = octal_at(&label, CPIO_IDENTITY);
    FileInfo info = {.size = octal_at(&label, CPIO_SIZE),
                     .mtime = (gint64)octal_at(&label, CPIO_TIME),
                     .uid = (guint32)octal_at(&label, CPIO_UID),
                     .gid = (guint32)octal_at(&label, CPIO_GID)};
    gboolean is_device = type == S_IFCHR || type == S_IFBLK;
    gboolean is_special = type == S_IFDIR || type == S_IFLNK ||
                          (!info.size && (is_device || type == S_IFIFO || type == S_IFSOCK));
    info.mode = (is_special ? type : S_IFREG) | (type == S_IFLNK ? 0777
                                                 : mode          ? mode & 07777
                                                                 : 0666);
    info.device = is_device && is_special ? octal_at(&label, CPIO_DEVICE) : 0;
    /* CUG's own programs leave these fields zero, which does not mean root. */
    gboolean is_from_unix = identity || info.uid || info.gid;
    if (!is_from_unix)
        info.uid = info.gid = OWNER_UNKNOWN;
    *header = (CugHeader){info, (gsize)octal_at(&label, CPIO_NAME_SIZE),
                          octal_at(&label, CPIO_LINKS) > 1 ? identity : 0, is_from_unix};
    return header->name_size >= 1 && header->name_size <= CUG_LONGEST_NAME;
}

gboolean cug_compose_header(const char *name, guint64 size, Buffer *out)
{
    Label label;
    label_put_number(&label, CPIO_WHOLE, 8, 0);
    label_put(&label, CPIO_MAGIC, MAGIC);
    label_put_number(&label, CPIO_MODE, 8, S_IFREG | 0666);
    label_put_number(&label, CPIO_LINKS, 8, 1);
    label_put_number(&label, CPIO_NAME_SIZE, 8, strlen(name) + 1);
    label_put_number(&label, CPIO_SIZE, 8, size);
    buffer_append(out, label.text, CUG_HEADER_SIZE);
    buffer_append(out, name, strlen(name) + 1);
    return size <= CUG_LARGEST_FILE;
}

gboolean cug_is_text(const guint8 *data, gsize length)
{
    for (gsize i = 0; i < length; i++) {
        if (!g_ascii_isprint(data[i]) && data[i] != '\n' && data[i] != '\t')
            return FALSE;
    }
    return TRUE;
}

void cug_expand_tabs(const guint8 *data, gsize length, guint *column, Buffer *out)
{
    for (gsize i = 0; i < length; i++) {
        guint width = data[i] == '\t' ? TAB_WIDTH - *column : 1;
        buffer_fill(out, data[i] == '\t' ? ' ' : data[i], width);
        *column = data[i] == '\n' ? 0 : (*column + width) % TAB_WIDTH;
    }
}

static int check_path(const char *path, guint32 mode)
{
    if (!S_ISREG(mode) || strchr(path, '/'))
        return EPERM;
    gsize stem = strspn(path, NAME_CHARACTERS);
    const char *rest = path[stem] == '.' ? path + stem + 1 : path + stem;
    gsize extension = strspn(rest, NAME_CHARACTERS);
    if (stem == 0 || rest[extension])
        return EINVAL;
    return stem > LONGEST_STEM || extension > LONGEST_EXTENSION ? ENAMETOOLONG : 0;
}

const Dialect cug_dialect = {
    .name = "cug",
    .default_volume_id = "",
    .longest_block = 32768,
    .upper_case_names = TRUE,
    .check_path = check_path,
    .accepts_data = cug_is_text,
};
