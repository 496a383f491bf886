/* Threads and locks. Every thread starts here, so that signals reach only the main one. */
#pragma once

#include <glib.h>

/*
 * Starts a thread that gets no signals, so that they all interrupt the main one. Gives NULL if the
 * system allows no more threads; the caller then does the work itself, or says NO_MORE_THREADS.
 */
GThread *thread_start(const char *name, GThreadFunc run, gpointer data) G_GNUC_WARN_UNUSED_RESULT;

#define NO_MORE_THREADS "the system allows no more threads; see 'ulimit -u'"

/* Locks `mutex` until the end of the enclosing block. */
#define HOLD_LOCK(mutex) g_autoptr(GMutexLocker) held_lock G_GNUC_UNUSED = g_mutex_locker_new(mutex)

/* Sets the flag that `thread` looks at under the lock, wakes it, and joins it. It may be NULL. */
void thread_stop(GThread *thread, GMutex *lock, GCond *changed, gboolean *flag);
