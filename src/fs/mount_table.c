#include "fs/mount_table.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "base/report.h"

/* Fields of a line in /proc/self/mountinfo, before and after its "-". */
enum {
    FIELD_DEVICE = 2,
    FIELD_DIRECTORY = 4,
    FIELDS_BEFORE = 6
};
enum {
    FIELD_TYPE = 0,
    FIELD_OPTIONS = 2,
    FIELDS_AFTER = 3
};

void mount_info_clear(MountInfo *info)
{
    g_clear_pointer(&info->directory, g_free);
}

/* Fills `info` from the line, and returns whether that is an ltffs mount. */
static gboolean parse_line(const char *line, MountInfo *info)
{
    const char *dash = strstr(line, " - ");
    g_auto(GStrv) before = g_strsplit(line, " ", FIELDS_BEFORE);
    g_auto(GStrv) after = g_strsplit(dash ? dash + 3 : "", " ", FIELDS_AFTER);
    if (g_strv_length(before) < FIELDS_BEFORE || g_strv_length(after) < FIELDS_AFTER)
        return FALSE;
    const char *owner = strstr(after[FIELD_OPTIONS], "user_id=");
    info->directory = g_strcompress(before[FIELD_DIRECTORY]);
    g_strlcpy(info->device, before[FIELD_DEVICE], sizeof info->device);
    info->owner = owner ? (guint32)g_ascii_strtoull(owner + strlen("user_id="), NULL, 10) : 0;
    info->read_only = g_str_has_prefix(after[FIELD_OPTIONS], "ro");
    return strcmp(after[FIELD_TYPE], MOUNT_TYPE) == 0;
}

static gboolean find_exactly(GStrv lines, const char *directory, MountInfo *found)
{
    gboolean is_ours = FALSE;
    for (char **line = lines; directory && *line; line++) {
        g_auto(MountInfo) info = {0};
        gboolean ours = parse_line(*line, &info);
        if (g_strcmp0(info.directory, directory) == 0) {
            mount_info_clear(found);
            *found = info;
            info.directory = NULL;
            is_ours = ours;
        }
    }
    for (char **line = lines; is_ours && *line; line++) {
        g_auto(MountInfo) info = {0};
        found->mounts += parse_line(*line, &info) && strcmp(info.device, found->device) == 0;
    }
    return is_ours;
}

gboolean mount_table_find(const char *directory, MountInfo *info, GError **error)
{
    g_autofree char *table = NULL;
    if (!g_file_get_contents("/proc/self/mountinfo", &table, NULL, error))
        return FALSE;
    g_auto(GStrv) lines = g_strsplit(table, "\n", -1);
    g_autofree char *absolute = g_canonicalize_filename(directory, NULL);
    if (find_exactly(lines, absolute, info))
        return TRUE;
    g_autofree char *parent = g_path_get_dirname(absolute);
    g_autofree char *real_parent = realpath(parent, NULL);
    g_autofree char *beside =
        real_parent ? g_build_filename(real_parent, strrchr(absolute, '/') + 1, NULL) : NULL;
    if (find_exactly(lines, beside, info))
        return TRUE;
    g_autofree char *real = realpath(directory, NULL);
    return find_exactly(lines, real, info) ||
           fail(error, ERROR_USAGE, "%s: no tape is mounted there", directory);
}

static gboolean run(const char *const *arguments, GError **error)
{
    /* mount(8) gives its helpers no PATH. */
    g_autofree char *program = g_build_filename("/bin", arguments[0], NULL);
    g_autoptr(GPtrArray) vector = g_ptr_array_new();
    g_autofree char *complaint = NULL;
    int status;
    g_ptr_array_add(vector, access(program, X_OK) == 0 ? program : (char *)arguments[0]);
    do
        g_ptr_array_add(vector, (char *)*++arguments);
    while (*arguments);
    if (!g_spawn_sync(NULL, (char **)vector->pdata, NULL,
                      G_SPAWN_SEARCH_PATH | G_SPAWN_STDOUT_TO_DEV_NULL |
                          G_SPAWN_LEAVE_DESCRIPTORS_OPEN,
                      NULL, NULL, NULL, &complaint, &status, error))
        return FALSE;
    complaint[strcspn(complaint, "\n")] = '\0';
    return status == 0 || fail(error, ERROR_IO, "%s", complaint);
}

void mount_table_register(const char *source, const char *directory)
{
    g_autoptr(GError) error = NULL;
    const char *arguments[] = {"mount", "-i",       "-f",      "--no-canonicalize",
                               "-t",    MOUNT_TYPE, "-o",      "helper=ltffs",
                               "--",    source,     directory, NULL};
    if (geteuid() == 0 && !run(arguments, &error))
        report("plain umount may not wait for the commit, so use umount.ltffs: %s", error->message);
}

gboolean mount_table_is_busy(const MountInfo *info)
{
    /* MNT_EXPIRE only marks an idle mount, unless it is marked already. Any use clears the mark. */
    io_close(open(info->directory, O_PATH | O_CLOEXEC));
    gboolean busy = umount2(info->directory, MNT_EXPIRE) != 0 && errno == EBUSY;
    io_close(open(info->directory, O_PATH | O_CLOEXEC));
    return busy;
}

gboolean mount_table_detach(const MountInfo *info, gboolean lazy, GError **error)
{
    const char *as_root[] = {"umount", lazy ? "-icl" : "-ic", "--", info->directory, NULL};
    const char *as_user[] = {"fusermount3", lazy ? "-uz" : "-u", "--", info->directory, NULL};
    return run(geteuid() == 0 ? as_root : as_user, error);
}
