/*
 * The system calls that move a drive or change an image. Tests link their own version of this file,
 * so that a fake drive and injected faults lie beneath all the real code. Failures set errno.
 */
#pragma once

#include <glib.h>

gboolean port_is_device(const char *path);

/* For a device that rewinds on close, the name of its twin that does not; else NULL. */
char *port_tape_nonrewinding_name(const char *path);

/* Fails with ENOTTY, without opening it, for a device that is no tape drive. */
int port_tape_open(const char *path, int flags);
gssize port_tape_read(int fd, void *data, gsize length);
gssize port_tape_write(int fd, const void *data, gsize length);
int port_tape_ioctl(int fd, unsigned long request, void *argument);
int port_tape_close(int fd);

gboolean port_image_write(int fd, const void *data, gsize length, guint64 offset);
gboolean port_image_truncate(int fd, guint64 size);
gboolean port_image_sync(int fd);
