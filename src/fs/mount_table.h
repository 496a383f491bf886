/* The system's tables of mounts. Nothing here touches a mounted file system, which may be dead. */
#pragma once

#include <glib.h>

#define MOUNT_TYPE "fuse.ltffs"

typedef struct {
    char *directory;
    char device[32]; /* "major:minor" */
    guint32 owner;
    gboolean read_only;
    guint mounts; /* of the same file system, bind mounts included */
} MountInfo;

/* The ltffs mount that is on top at `directory`. */
gboolean mount_table_find(const char *directory, MountInfo *info, GError **error);
void mount_info_clear(MountInfo *info);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(MountInfo, mount_info_clear)

/* As root: gives the mount the line in libmount's table that makes umount(8) run our helper. */
void mount_table_register(const char *source, const char *directory);

/* Whether the mount is known to be in use. Only root can find out. */
gboolean mount_table_is_busy(const MountInfo *info);

/* Unmounts without running a helper. */
gboolean mount_table_detach(const MountInfo *info, gboolean lazy, GError **error);
