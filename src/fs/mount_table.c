#include "fs/mount_table.h"

#include <errno.h>
#include <fcntl.h>
#include <libmount.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/sysmacros.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "base/report.h"
#include "fs/processes.h"

typedef struct libmnt_table Table;
typedef struct libmnt_iter Iterator;
typedef struct libmnt_context Context;
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Table, mnt_unref_table)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Iterator, mnt_free_iter)
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Context, mnt_free_context)

void mount_info_clear(MountInfo *info)
{
    g_clear_pointer(&info->directory, g_free);
}

static guint count_mounts(Table *table, dev_t device)
{
    g_autoptr(Iterator) iterator = mnt_new_iter(MNT_ITER_FORWARD);
    guint count = 0;
    for (struct libmnt_fs *mount; mnt_table_next_fs(table, iterator, &mount) == 0;)
        count += mnt_fs_get_devno(mount) == device;
    return count;
}

static gboolean has_child(Table *table, struct libmnt_fs *mount)
{
    g_autoptr(Iterator) iterator = mnt_new_iter(MNT_ITER_FORWARD);
    struct libmnt_fs *child;
    return mnt_table_next_child_fs(table, iterator, mount, &child) == 0;
}

static gboolean find_exactly(Table *table, const char *directory, MountInfo *info)
{
    g_autoptr(Iterator) iterator = mnt_new_iter(MNT_ITER_BACKWARD);
    struct libmnt_fs *mount = NULL;
    while (directory && mnt_table_next_fs(table, iterator, &mount) == 0 &&
           !mnt_fs_streq_target(mount, directory))
        continue;
    if (!mount || g_strcmp0(mnt_fs_get_fstype(mount), MOUNT_TYPE) != 0)
        return FALSE;
    dev_t device = mnt_fs_get_devno(mount);
    char *owner = NULL;
    mnt_fs_get_option(mount, "user_id", &owner, NULL);
    *info = (MountInfo){.directory = g_strdup(mnt_fs_get_target(mount)),
                        .owner = owner ? (guint32)g_ascii_strtoull(owner, NULL, 10) : 0,
                        .read_only = g_str_has_prefix(mnt_fs_get_fs_options(mount), "ro"),
                        .is_shared = mnt_fs_get_option(mount, "allow_other", NULL, NULL) == 0,
                        .is_covered = has_child(table, mount),
                        .mounts = count_mounts(table, device)};
    mnt_optstr_get_flags(mnt_fs_get_vfs_options(mount), &info->flags,
                         mnt_get_builtin_optmap(MNT_LINUX_MAP));
    g_snprintf(info->device, sizeof info->device, "%u:%u", major(device), minor(device));
    return TRUE;
}

gboolean mount_table_find(const char *directory, MountInfo *info, GError **error)
{
    g_autoptr(Table) table = mnt_new_table_from_file("/proc/self/mountinfo");
    if (!table)
        return fail_errno(error, "cannot read the mount table");
    g_autofree char *absolute = g_canonicalize_filename(directory, NULL);
    if (find_exactly(table, absolute, info))
        return TRUE;
    g_autofree char *parent = g_path_get_dirname(absolute);
    g_autofree char *real_parent = realpath(parent, NULL);
    g_autofree char *beside =
        real_parent ? g_build_filename(real_parent, strrchr(absolute, '/') + 1, NULL) : NULL;
    if (find_exactly(table, beside, info))
        return TRUE;
    g_autofree char *real = realpath(directory, NULL);
    return find_exactly(table, real, info) ||
           fail(error, ERROR_USAGE, "%s: no tape is mounted there", directory);
}

gboolean mount_table_find_around(const char *path, MountInfo *info, GError **error)
{
    if (mount_table_find(path, info, NULL))
        return TRUE;
    g_autoptr(Table) table = mnt_new_table_from_file("/proc/self/mountinfo");
    g_autofree char *real = realpath(path, NULL);
    if (!table || !real)
        return fail_errno(error, "%s", table ? path : "cannot read the mount table");
    for (char *slash; (slash = strrchr(real, '/')) && slash != real;) {
        if (mnt_table_find_target(table, real, MNT_ITER_BACKWARD))
            break; /* another file system is mounted here */
        *slash = '\0';
        if (find_exactly(table, real, info))
            return TRUE;
    }
    return fail(error, ERROR_USAGE, "%s: no tape is mounted there", path);
}

static Context *new_context(const char *directory)
{
    Context *context = mnt_new_context();
    mnt_context_disable_helpers(context, TRUE);
    mnt_context_disable_canonicalize(context, TRUE);
    mnt_context_set_target(context, directory);
    return context;
}

void mount_table_register(const char *source, const char *directory)
{
    if (geteuid() != 0)
        return;
    g_autoptr(Context) context = new_context(directory);
    mnt_context_enable_fake(context, TRUE);
    mnt_context_set_source(context, source);
    mnt_context_set_fstype(context, MOUNT_TYPE);
    mnt_context_set_options(context, "helper=ltffs");
    if (mnt_context_mount(context) != 0)
        report("plain umount may not wait for the commit, so use umount.ltffs");
}

gboolean mount_table_stop_links(const MountInfo *info)
{
    /* An older kernel ignores the flag, so only the table can tell. */
    g_auto(MountInfo) now = {0};
    return mount(NULL, info->directory, NULL, MS_REMOUNT | MS_BIND | MS_NOSYMFOLLOW | info->flags,
                 NULL) == 0 &&
           mount_table_find(info->directory, &now, NULL) && now.flags & MS_NOSYMFOLLOW;
}

gboolean mount_table_is_busy(const MountInfo *info)
{
    if (geteuid() != 0)
        return info->is_covered || processes_use(info->directory, info->device);
    /* MNT_EXPIRE only marks an idle mount, unless it is marked already. Any use clears the mark. */
    io_close(open(info->directory, O_PATH | O_CLOEXEC));
    gboolean busy = umount2(info->directory, MNT_EXPIRE) != 0 && errno == EBUSY;
    io_close(open(info->directory, O_PATH | O_CLOEXEC));
    return busy;
}

static gboolean detach_as_root(const MountInfo *info, gboolean lazy, GError **error)
{
    g_autoptr(Context) context = new_context(info->directory);
    char complaint[256] = "";
    mnt_context_enable_lazy(context, lazy);
    int status =
        mnt_context_get_excode(context, mnt_context_umount(context), complaint, sizeof complaint);
    return status == MNT_EX_SUCCESS || fail(error, ERROR_IO, "%s: %s", info->directory, complaint);
}

static gboolean detach_as_user(const MountInfo *info, gboolean lazy, GError **error)
{
    char *arguments[] = {"fusermount3", lazy ? "-uz" : "-u", "--", info->directory, NULL};
    g_autofree char *complaint = NULL;
    int status;
    if (!g_spawn_sync(NULL, arguments, NULL, G_SPAWN_SEARCH_PATH, NULL, NULL, NULL, &complaint,
                      &status, error))
        return FALSE;
    complaint[strcspn(complaint, "\n")] = '\0';
    return status == 0 || fail(error, ERROR_IO, "%s", complaint);
}

gboolean mount_table_detach(const MountInfo *info, gboolean lazy, GError **error)
{
    return geteuid() == 0 ? detach_as_root(info, lazy, error) : detach_as_user(info, lazy, error);
}
