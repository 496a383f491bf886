/*
 * The system's tables of mounts: finding ours, registering it, and detaching it. The commands and
 * the daemon both use it. Nothing here waits for a mounted file system, whose daemon may be dead.
 */
#pragma once

#include <glib.h>

#define MOUNT_TYPE "fuse.ltffs"

typedef struct {
    char *directory;
    char device[32]; /* "major:minor" */
    guint32 owner;
    unsigned long flags; /* as for mount(2) */
    gboolean read_only;
    gboolean is_shared;  /* other users may enter it */
    gboolean is_covered; /* something is mounted inside it */
    guint mounts;        /* of the same file system, bind mounts included */
} MountInfo;

/* The ltffs mount that is on top at `directory`. */
gboolean mount_table_find(const char *directory, MountInfo *info, GError **error);

/* The same for the mount that `path` is in, at any depth. */
gboolean mount_table_find_around(const char *path, MountInfo *info, GError **error);

void mount_info_clear(MountInfo *info);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(MountInfo, mount_info_clear)

/* As root: gives the mount the line in libmount's table that makes umount(8) run our helper. */
void mount_table_register(const char *source, const char *directory);

/* Sets nosymfollow, and returns whether the mount then has it. */
gboolean mount_table_stop_links(const MountInfo *info);

/* Whether the mount is in use. Only root can see other users' use of a shared mount. */
gboolean mount_table_is_busy(const MountInfo *info);

/* Unmounts without running a helper. */
gboolean mount_table_detach(const MountInfo *info, gboolean lazy, GError **error);
