/* A mount from beginning to end. */
#pragma once

#include "files/browse.h"

typedef struct {
    const char *directory;     /* absolute, with no symbolic link in it */
    GPtrArray *kernel_options; /* such as "noexec" and "allow_other" */
    gboolean eject;
    gboolean unregistered;           /* mount -n: leave libmount's table alone */
    void (*on_ready)(void *context); /* called from another thread, once the tree can be browsed */
    void *context;
} SessionOptions;

/* Mounts, serves until the unmount or a signal, commits, and closes the workspace in any case. */
gboolean session_run(Workspace *workspace, const SessionOptions *options, GError **error);
