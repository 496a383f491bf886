#include "base/thread.h"

#include <signal.h>

GThread *thread_start(const char *name, GThreadFunc run, gpointer data)
{
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, &before);
    GThread *thread = g_thread_try_new(name, run, data, NULL);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    return thread;
}

void thread_stop(GThread *thread, GMutex *lock, GCond *changed, gboolean *flag)
{
    g_mutex_lock(lock);
    *flag = TRUE;
    g_cond_broadcast(changed);
    g_mutex_unlock(lock);
    if (thread)
        g_thread_join(thread);
}
