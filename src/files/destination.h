/*
 * The directory that files are extracted into, and every change that is made in it. All goes
 * through descriptors, one name at a time, and follows no symbolic link. So whatever names a tape
 * gives, nothing is written anywhere else. Failures leave their cause in errno.
 */
#pragma once

#include "base/sources.h"
#include "tree/tree.h"

typedef struct {
    int root;
    gboolean overwrite;
    const Sources *sources;      /* never replaced; or NULL */
    gboolean guards_directories; /* a source may be a directory, which is then never entered */
    GMutex lock;
} Destination;

/* One thread's place in the destination. It stays open, since the next file is mostly there. */
typedef struct {
    Destination *destination;
    const Node *directory;
    int fd; /* -1 if none is open */
} Cursor;

/* Opens a directory of `parent`, but not through a symbolic link. */
int destination_open_below(int parent, const char *name);

/* Opens the directory for a node, and makes it and those above it if need be. */
int destination_open(Destination *destination, const Node *directory);

/* The same, but the descriptor stays the cursor's. */
int cursor_enter(Cursor *cursor, const Node *directory);
void cursor_leave(Cursor *cursor);

/* Opens the directory only if it exists. */
int destination_find(const Destination *destination, const Node *directory);

/* Fails with ETXTBSY for what is being extracted from. */
gboolean destination_check_not_source(const Destination *destination, int parent, const char *name);

/* Removes what has the name, or fails with EEXIST if that may not be replaced. */
gboolean destination_free_name(const Destination *destination, int parent, const char *name);

/* Renames, with the same care. */
gboolean destination_rename(const Destination *destination, int old_parent, const char *old_name,
                            int parent, const char *name);

/* Gives an open file its owner, mode and time. */
gboolean destination_set_attributes(int fd, const FileInfo *info);

/* The same for what cannot be opened: a symbolic link, a device, a pipe or a socket. */
gboolean destination_set_attributes_at(int parent, const char *name, const FileInfo *info);
