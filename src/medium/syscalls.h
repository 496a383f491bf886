/*
 * The system calls that move a drive or change an image. Tests link their own version of this file,
 * so that a fake drive and injected faults lie beneath all the real code. Failures set errno.
 */
#pragma once

#include <glib.h>

gboolean sys_is_device(const char *path);

/* For a device that rewinds on close, the name of its twin that does not; else NULL. */
char *sys_tape_nonrewinding_name(const char *path);

/* Fails with ENOTTY, without opening it, for a device that is no tape drive. */
int sys_tape_open(const char *path, int flags);
gssize sys_tape_read(int fd, void *data, gsize length);
gssize sys_tape_write(int fd, const void *data, gsize length);
int sys_tape_ioctl(int fd, unsigned long request, void *argument);
int sys_tape_close(int fd);

/* st's MT_ST_ options for an open drive. If they cannot be learnt, every bit is set. */
guint32 sys_tape_options(int fd);

/* The make and model of an open drive, or NULL. */
char *sys_tape_model(int fd);

/*
 * st leaves a door locked when the program that locked it dies. This starts a process that unlocks
 * it then, unless sys_door_unwatch() is given the result first.
 */
int sys_door_watch(const char *path);
void sys_door_unwatch(int watcher);

gboolean sys_image_write(int fd, const void *data, gsize length, guint64 offset);
gboolean sys_image_truncate(int fd, guint64 size);
gboolean sys_image_sync(int fd);
