#include "fs/loop.h"

#include <errno.h>
#include <fcntl.h>
#include <fuse_lowlevel.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <sys/signalfd.h>
#include <unistd.h>

#include "base/error.h"
#include "base/io.h"
#include "base/thread.h"

enum {
    MOST_THREADS = 256,
    MOST_COMPUTING = 4,
    /* A program's next request mostly follows within this many microseconds. */
    SPIN_TIME = 100,
    /* If no request has been taken for this many milliseconds, all threads must be stuck. */
    STALL_TIME = 10,
    /* After a signal, for the releases of files that were closed just before it. */
    DRAIN_TIME = 20 * 1000,
};

struct Loop {
    struct fuse_session *session;
    int stop_event;  /* readable once the threads should end */
    int watch_event; /* wakes the main thread */
    guint processors;

    GMutex lock;
    GCond called;
    GPtrArray *threads;
    guint parked;
    guint calls;    /* to parked threads, not yet answered */
    gint listening; /* threads that wait for a request, or are about to; also read without the lock
                     */
    guint64 taken;
    gboolean watched; /* the main thread is looking out for a stall */
    gboolean stopping;
};

static _Thread_local Loop *current_loop;

static gpointer work(gpointer data);

static void call_listener(Loop *loop, guint most_awake)
{
    HOLD_LOCK(&loop->lock);
    if (loop->listening || loop->stopping || loop->threads->len - loop->parked >= most_awake)
        return;
    if (loop->parked) {
        loop->parked--;
        loop->calls++;
        g_cond_signal(&loop->called);
    } else {
        GThread *thread = thread_start("serve", work, loop);
        if (!thread) /* requests then wait for the threads that there are */
            return;
        g_ptr_array_add(loop->threads, thread);
    }
    g_atomic_int_inc(&loop->listening);
}

void loop_expect_work(void)
{
    call_listener(current_loop, MIN(current_loop->processors, MOST_COMPUTING));
}

void loop_expect_wait(void)
{
    call_listener(current_loop, MOST_THREADS);
}

/* With nothing to do: one thread sleeps on the kernel, and the others until they are called. */
static void idle(Loop *loop)
{
    g_mutex_lock(&loop->lock);
    gboolean parks = loop->listening > 1;
    if (parks) {
        g_atomic_int_add(&loop->listening, -1);
        loop->parked++;
        while (!loop->calls && !loop->stopping)
            g_cond_wait(&loop->called, &loop->lock);
        loop->calls -= loop->calls ? 1 : 0;
    }
    g_mutex_unlock(&loop->lock);
    struct pollfd events[] = {{.fd = fuse_session_fd(loop->session), .events = POLLIN},
                              {.fd = loop->stop_event, .events = POLLIN}};
    if (!parks)
        poll(events, G_N_ELEMENTS(events), -1);
}

/* FALSE once the session has ended. */
static gboolean receive(Loop *loop, struct fuse_buf *request)
{
    gint64 spin_until = loop->processors > 1 ? g_get_monotonic_time() + SPIN_TIME : 0;
    while (!g_atomic_int_get(&loop->stopping)) {
        int result = fuse_session_receive_buf(loop->session, request);
        if (result != -EAGAIN && result != -EINTR)
            return result > 0;
        if (g_atomic_int_get(&loop->listening) > 1 || g_get_monotonic_time() >= spin_until)
            idle(loop);
    }
    return FALSE;
}

static gpointer work(gpointer data)
{
    Loop *loop = current_loop = data;
    struct fuse_buf request = {0};
    while (receive(loop, &request)) {
        g_mutex_lock(&loop->lock);
        g_atomic_int_add(&loop->listening, -1);
        loop->taken++;
        if (!loop->watched)
            eventfd_write(loop->watch_event, 1);
        loop->watched = TRUE;
        g_mutex_unlock(&loop->lock);

        fuse_session_process_buf(loop->session, &request);

        g_mutex_lock(&loop->lock);
        g_atomic_int_inc(&loop->listening);
        g_mutex_unlock(&loop->lock);
    }
    free(request.mem);
    eventfd_write(loop->stop_event, 1);
    return NULL;
}

static sigset_t ending_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGINT);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGHUP);
    return signals;
}

void loop_hold_signals(gboolean held)
{
    sigset_t signals = ending_signals();
    pthread_sigmask(held ? SIG_BLOCK : SIG_UNBLOCK, &signals, NULL);
}

/* Adds a thread whenever all are stuck. Returns FALSE for a signal. */
static gboolean watch(Loop *loop, int signal_fd)
{
    struct pollfd events[] = {{.fd = loop->stop_event, .events = POLLIN},
                              {.fd = signal_fd, .events = POLLIN},
                              {.fd = loop->watch_event, .events = POLLIN}};
    guint64 seen = 0;
    for (gboolean watched = FALSE; !events[0].revents && !events[1].revents;) {
        eventfd_t count;
        poll(events, G_N_ELEMENTS(events), watched ? STALL_TIME : -1);
        if (events[2].revents)
            eventfd_read(loop->watch_event, &count);
        g_mutex_lock(&loop->lock);
        gboolean quiet = loop->taken == seen;
        seen = loop->taken;
        watched = loop->watched = !quiet || !loop->listening;
        g_mutex_unlock(&loop->lock);
        if (quiet)
            call_listener(loop, MOST_THREADS);
    }
    struct signalfd_siginfo taken;
    return read(signal_fd, &taken, sizeof taken) < 0 || events[0].revents;
}

static void loop_free(Loop *loop)
{
    io_close(loop->stop_event);
    io_close(loop->watch_event);
    g_ptr_array_unref(loop->threads);
    g_free(loop);
}

Loop *loop_start(struct fuse_session *session, GError **error)
{
    Loop *loop = g_new(Loop, 1);
    *loop = (Loop){session, eventfd(0, EFD_CLOEXEC), eventfd(0, EFD_CLOEXEC),
                   g_get_num_processors(), .threads = g_ptr_array_new()};
    fcntl(fuse_session_fd(session), F_SETFL, O_NONBLOCK);
    call_listener(loop, 1);
    g_mutex_lock(&loop->lock);
    gboolean is_served = loop->threads->len > 0;
    g_mutex_unlock(&loop->lock);
    if (is_served)
        return loop;
    loop_free(loop);
    fail(error, ERROR_IO, "cannot serve the mount: " NO_MORE_THREADS);
    return NULL;
}

gboolean loop_wait(Loop *loop)
{
    sigset_t signals = ending_signals();
    g_auto(Fd) signal_fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
    gboolean unmounted = watch(loop, signal_fd);
    if (!unmounted)
        g_usleep(DRAIN_TIME);
    return unmounted;
}

void loop_end(Loop *loop)
{
    g_mutex_lock(&loop->lock);
    g_atomic_int_set(&loop->stopping, TRUE);
    g_cond_broadcast(&loop->called);
    g_mutex_unlock(&loop->lock);
    eventfd_write(loop->stop_event, 1);
    for (guint i = 0; i < loop->threads->len; i++)
        g_thread_join(loop->threads->pdata[i]);
    loop_free(loop);
}
