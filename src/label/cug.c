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

static const Field CPIO_WHOLE = {1, CUG_HEADER_SIZE}, CPIO_MAGIC = {1, 6}, CPIO_MODE = {19, 6},
                   CPIO_LINKS = {37, 6}, CPIO_TIME = {49, 11}, CPIO_NAME_SIZE = {60, 6},
                   CPIO_SIZE = {66, 11};

gboolean cug_starts_header(const guint8 *data, gsize length)
{
    for (gsize i = 0; i < length; i++) {
        if (i < strlen(MAGIC) ? data[i] != (guint8)MAGIC[i] : data[i] < '0' || data[i] > '7')
            return FALSE;
    }
    return TRUE;
}

gboolean cug_parse_header(const guint8 header[CUG_HEADER_SIZE], FileInfo *info, gsize *name_size)
{
    Label label;
    guint64 mode = 0, time = 0, name = 0;
    if (!cug_starts_header(header, CUG_HEADER_SIZE))
        return FALSE;
    memcpy(label.text, header, CUG_HEADER_SIZE);
    *info = (FileInfo){.uid = OWNER_UNKNOWN, .gid = OWNER_UNKNOWN};
    label_number(&label, CPIO_MODE, 8, &mode);
    label_number(&label, CPIO_TIME, 8, &time);
    label_number(&label, CPIO_NAME_SIZE, 8, &name);
    label_number(&label, CPIO_SIZE, 8, &info->size);
    guint32 type = (guint32)mode & S_IFMT;
    info->mode = (type == S_IFDIR || type == S_IFLNK ? type : S_IFREG) |
                 (mode ? (guint32)mode & 07777 : 0666);
    info->mode |= type == S_IFLNK ? 0777 : 0;
    info->mtime = (gint64)time;
    *name_size = (gsize)name;
    return name >= 1 && name <= CUG_LONGEST_NAME;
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
