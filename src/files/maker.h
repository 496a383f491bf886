/*
 * Makes one name of one file in the destination, with its bytes and attributes. That is mostly the
 * kernel's work, so a second thread can do it for small files while the scan goes on.
 */
#pragma once

#include "files/destination.h"
#include "files/draft.h"

typedef struct {
    Link *link;
    FileInfo info;
    Draft *draft;        /* of a regular file */
    const Link *same_as; /* instead: a name of the same file that is on disk */
} Job;

typedef struct {
    Destination *destination;
    Cursor cursor; /* of the thread that gives the jobs */
    /* Is told, in either thread, of a job from maker_make_soon() that has failed. */
    void (*note_failure)(void *context, Link *link, const GError *error);
    void *context;

    GThread *helper;
    gboolean works_alone; /* no helper could be started */
    GMutex lock;
    GCond changed;
    GQueue jobs;
    guint64 queued_bytes;
    gboolean helper_is_busy, is_ending;
} Maker;

/* Fails if the name is taken for good, so that it is no use to fetch the bytes. */
gboolean maker_check_name(Maker *maker, const Link *link, GError **error);

/* Sets the link's `is_on_disk`. A file that cannot be written whole is removed again. */
gboolean maker_make(Cursor *cursor, const Job *job, GError **error);

/* The same at some time before maker_wait() returns. Frees the draft. */
void maker_make_soon(Maker *maker, const Job *job);

/* Until this is called, the jobs' links and their directories must stay as they are. */
void maker_wait(Maker *maker);

/* Waits, and ends the second thread. Only maker_make_soon() needs that. */
void maker_end(Maker *maker);
