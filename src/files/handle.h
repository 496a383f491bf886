/* Open files, recorded or staged. Those functions that return int give 0 or an errno. */
#pragma once

#include "files/browse.h"
#include "read/read.h"

typedef struct {
    Node *node;
    Entry *entry; /* if it was recorded when it was opened */
    int fd;       /* else its staged data */
    gboolean writes;
    gboolean created;
    gboolean refused;  /* it was given bytes that the dialect cannot record */
    gboolean uncached; /* its data should bypass the page cache */
    gint reported;
} Handle;

int handle_open(Workspace *workspace, guint64 inode, gboolean writes, Handle **handle);
int handle_create(Workspace *workspace, guint64 parent, const char *name, const FileInfo *info,
                  gboolean only_writes, struct stat *status, Handle **handle);

/* For a recorded file. After success the slice must go to volume_release(). */
int handle_read_recorded(Workspace *workspace, Handle *handle, guint64 offset, gsize size,
                         Slice *slice);

int handle_write(Workspace *workspace, Handle *handle, const void *data, gsize size,
                 guint64 offset);

/* At each close() of a descriptor. */
int handle_flush(Workspace *workspace, Handle *handle);
int handle_sync(Workspace *workspace, Handle *handle);

/* After the last one. Only now does a written file count as whole. */
void handle_release(Workspace *workspace, Handle *handle);

/* The kernel may unmount without passing on the last releases. This makes up for them. */
void handles_release_closed(Workspace *workspace);

/* Frees the handles that are left. Their files stay unfinished. */
void handles_abandon(Workspace *workspace);
