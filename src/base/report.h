/*
 * Messages for people, from any layer and any thread. Each is one line, and is escaped here, so
 * callers pass text from a tape as it is. The command decides where the lines go.
 */
#pragma once

#include <glib.h>

void report(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* For a line that is escaped already. */
void report_escaped(const char *line);

/* Good news: for the log and for someone at a terminal, but not for a script. */
void report_detail(const char *format, ...) G_GNUC_PRINTF(1, 2);

typedef enum {
    REPORT_TO_STDERR,
    REPORT_TO_SYSLOG,
    REPORT_TO_NOWHERE,
} ReportTarget;

void report_set_target(ReportTarget target);

/* Messages are also appended to `path`. */
gboolean report_use_file(const char *path, GError **error);

/* Also hands this thread's messages, escaped, to `listener`, until it is called with NULL. */
typedef void (*ReportListener)(const char *line, gboolean is_detail, void *data);
void report_listen(ReportListener listener, void *data);

/* Shows a line that the next one overwrites, if standard error is a terminal. NULL erases it. */
void report_transient(const char *line);

/* The ending of a noun after the number `count`. */
static inline const char *plural(guint64 count)
{
    return count == 1 ? "" : "s";
}
