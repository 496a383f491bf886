/*
 * How long work shows that it goes on, and learns that the user wants it stopped. Every loop over a
 * tape calls progress_advance(), which is also the only place where an interrupt takes effect.
 */
#pragma once

#include <glib.h>

typedef struct Progress Progress;
struct Progress {
    /* Shows `line`, or clears it if NULL. Returns FALSE to stop the work. */
    gboolean (*show)(Progress *progress, const char *line);
    const char *activity;
    guint64 done;
    guint64 total; /* 0 if unknown */
    gint64 started;
    gint64 shown;
    gboolean second_signal_kills; /* set before progress_init_terminal(), if a write may block */
    gboolean cancelled;
};

/* A Progress that draws on the terminal, and that SIGINT, SIGTERM and SIGHUP cancel. */
void progress_init_terminal(Progress *progress);

/* Each of these accepts a NULL `progress`. */
void progress_begin(Progress *progress, const char *activity, guint64 total);
void progress_end(Progress *progress);

/* Counts `bytes`. Fails with ERROR_CANCELLED once the user has asked to stop. */
gboolean progress_advance(Progress *progress, guint64 bytes, GError **error);

/* "12.0 MB in 3.1 s, 3.9 MB/s" */
char *progress_summary(const Progress *progress);
