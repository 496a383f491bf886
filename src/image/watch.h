/*
 * Notices when another program changes an open image. A new mode, owner or link leaves the contents
 * as they were, and does not count. Any thread may call these.
 */
#pragma once

#include <glib.h>
#include <sys/stat.h>

typedef struct {
    GMutex lock;
    struct stat known; /* the file as we found it or left it; the opener fills this in */
    guint64 name_hash;
    gboolean is_writing; /* the changes are our own */
    guint64 last_change; /* as watch_change() last gave it */
} Watch;

/* As medium_change(). */
guint64 watch_change(Watch *watch, int fd, gboolean *grown);

/* Whether the file is as known, and still has its name. */
gboolean watch_allows_writing(Watch *watch, int fd);

/* As medium_pass_over_change(). */
void watch_pass_over(Watch *watch, int fd, guint64 state);

/* Notes the name that the file has now. */
void watch_note_name(Watch *watch, int fd);

void watch_begin_writing(Watch *watch);
void watch_end_writing(Watch *watch, int fd);
