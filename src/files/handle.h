/*
 * Open files, recorded or staged, for the FUSE operations. A staged file counts as unfinished from
 * its first write until its last close. The functions that return int give 0 or an errno.
 */
#pragma once

#include "files/browse.h"
#include "read/read.h"

/* A recorded file is superseded if that is allowed, and otherwise cannot be changed: EPERM. */
int handle_open(Filesystem *filesystem, guint64 inode, gboolean writes, gboolean truncates,
                Handle **handle);

/* Makes and opens a staged file. `only_writes` lets its data bypass the kernel's page cache. */
int handle_create(Filesystem *filesystem, guint64 parent, const char *name, const FileInfo *info,
                  gboolean only_writes, NodeStatus *status, Handle **handle);

/* For a recorded file. After success the slice must go to volume_release(). */
int handle_read_recorded(Filesystem *filesystem, Handle *handle, Entry *entry, guint64 offset,
                         gsize size, Slice *slice);

/* Writes all of the data or none. A file to which a write fails stays unfinished. */
int handle_write(Filesystem *filesystem, Handle *handle, const void *data, gsize size,
                 guint64 offset);

/* At each close() of a descriptor. */
int handle_flush(Filesystem *filesystem, Handle *handle);

/* Makes the file durable as it is now. Until the next write it counts as whole. */
int handle_sync(Filesystem *filesystem, Handle *handle);

/* After the last one. Only now does a written file count as whole. */
void handle_release(Filesystem *filesystem, Handle *handle);

/* The kernel may unmount without passing on the last releases. This makes up for them. */
void handles_release_closed(Filesystem *filesystem);

/* Frees the handles that are left. Their files stay unfinished. */
void handles_abandon(Filesystem *filesystem);
