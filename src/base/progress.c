#include "base/progress.h"

#include <signal.h>
#include <time.h>

#include "base/error.h"
#include "base/report.h"

enum {
    SHOW_INTERVAL = 200 * 1000
};

static volatile sig_atomic_t interrupted;

/* Asked once a block, so it has to be the cheap clock. */
static gint64 coarse_time(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &now);
    return (gint64)now.tv_sec * G_USEC_PER_SEC + now.tv_nsec / 1000;
}

static void note_interrupt(int signal_number G_GNUC_UNUSED)
{
    interrupted = 1;
}

static gboolean show_on_terminal(Progress *progress G_GNUC_UNUSED, const char *line)
{
    report_transient(line);
    return TRUE;
}

void progress_init_terminal(Progress *progress)
{
    struct sigaction action = {.sa_handler = note_interrupt,
                               .sa_flags = SA_RESTART |
                                           (progress->second_signal_kills ? (int)SA_RESETHAND : 0)};
    interrupted = 0;
    sigaction(SIGINT, &action, NULL);
    sigaction(SIGTERM, &action, NULL);
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN) /* as nohup leaves it */
        sigaction(SIGHUP, &action, NULL);
    *progress = (Progress){.show = show_on_terminal};
}

void progress_begin(Progress *progress, const char *activity, guint64 total)
{
    if (!progress)
        return;
    progress->activity = activity;
    progress->done = 0;
    progress->total = total;
    progress->started = progress->shown = coarse_time();
}

void progress_end(Progress *progress)
{
    if (progress)
        progress->show(progress, NULL);
}

char *progress_summary(const Progress *progress)
{
    double seconds = (double)MAX(coarse_time() - progress->started, 1000) / G_USEC_PER_SEC;
    double megabytes = (double)progress->done / 1e6;
    return g_strdup_printf("%.1f MB in %.1f s, %.1f MB/s", megabytes, seconds, megabytes / seconds);
}

gboolean progress_advance(Progress *progress, guint64 bytes, GError **error)
{
    if (!progress)
        return TRUE;
    progress->done += bytes;
    gint64 now = coarse_time();
    if (now - progress->shown >= SHOW_INTERVAL) {
        g_autofree char *summary = progress_summary(progress);
        g_autoptr(GString) line = g_string_new(NULL);
        g_string_printf(line, "%s: %s", progress->activity, summary);
        if (progress->total)
            g_string_append_printf(line, " (%u%%)",
                                   (guint)MIN(100, progress->done * 100 / progress->total));
        progress->shown = now;
        progress->cancelled |= !progress->show(progress, line->str);
    }
    progress->cancelled |= interrupted && progress->show == show_on_terminal;
    return !progress->cancelled || fail(error, ERROR_CANCELLED, "interrupted");
}
