/*
 * A mount from beginning to end, in the daemon. Whatever ends it, what is staged is committed or
 * synced before the tape is let go.
 */
#pragma once

#include "staging/filesystem.h"

typedef struct {
    const char *directory;     /* absolute, with no symbolic link in it */
    GPtrArray *kernel_options; /* such as "noexec" and "allow_other" */
    gboolean follows_no_links; /* nosymfollow, which libfuse does not know */
    gboolean eject;
    gboolean unregistered;           /* mount -n: leave libmount's table alone */
    void (*on_ready)(void *context); /* called once the tree can be browsed */
    void *context;
} SessionOptions;

/* Mounts, serves until the unmount or a signal, commits, and closes the filesystem in any case. */
gboolean session_run(Filesystem *filesystem, const SessionOptions *options, GError **error);
