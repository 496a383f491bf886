#include "base/report.h"

#include <stdio.h>
#include <syslog.h>
#include <unistd.h>

#include "base/error.h"
#include "base/escape.h"
#include "base/thread.h"

static GMutex lock;
static ReportTarget report_target;
static gboolean transient_shown;
static FILE *log_file;
static _Thread_local ReportListener thread_listener;
static _Thread_local void *thread_listener_data;

static void erase_transient(void)
{
    if (transient_shown)
        fputs("\r\033[K", stderr);
    transient_shown = FALSE;
}

void report_escaped(const char *line)
{
    HOLD_LOCK(&lock);
    erase_transient();
    if (report_target == REPORT_TO_SYSLOG)
        syslog(LOG_NOTICE, "%s", line);
    else if (report_target == REPORT_TO_STDERR)
        fprintf(stderr, "%s: %s\n", g_get_prgname(), line);
    if (log_file) {
        g_autoptr(GDateTime) now = g_date_time_new_now_utc();
        g_autofree char *stamp = g_date_time_format(now, "%FT%TZ");
        fprintf(log_file, "%s %s\n", stamp, line);
        fflush(log_file);
    }
}

static void report_text(gboolean is_detail, char *owned)
{
    g_autofree char *text = owned;
    g_autofree char *line = escape_for_terminal(text, -1);
    report_escaped(line);
    if (thread_listener)
        thread_listener(line, is_detail, thread_listener_data);
}

void report(const char *format, ...)
{
    report_text(FALSE, FORMATTED(format));
}

void report_detail(const char *format, ...)
{
    report_text(TRUE, FORMATTED(format));
}

void report_set_target(ReportTarget target)
{
    if (target == REPORT_TO_SYSLOG)
        openlog("ltffs", LOG_PID, LOG_DAEMON);
    HOLD_LOCK(&lock);
    report_target = target;
}

gboolean report_use_file(const char *path, GError **error)
{
    log_file = fopen(path, "ae");
    return log_file || fail_errno(error, "cannot open the log %s", path);
}

void report_listen(ReportListener listener, void *data)
{
    thread_listener = listener;
    thread_listener_data = data;
}

void report_transient(const char *line)
{
    HOLD_LOCK(&lock);
    erase_transient();
    if (line && isatty(STDERR_FILENO)) {
        fputs(line, stderr);
        transient_shown = TRUE;
    }
}
