/*
 * The locks that let one writer and many readers share an image file; image.c takes them. They
 * belong to the open file, so they end with the process that holds them, however that ends.
 */
#pragma once

#include "medium/medium.h"

/* Waits for a commit that is under way. Fails with ERROR_BUSY if a rival is there to stay. */
gboolean image_lock_enter(int fd, const char *path, MediumAccess access, GError **error);

/* Held exclusively for a commit, and shared for a scan, so that no scan sees half a commit. */
void image_lock_contents(int fd, gboolean exclusive);
void image_unlock_contents(int fd);

/* Whether another ltffs is in the middle of a commit. */
gboolean image_lock_is_committing(int fd);
