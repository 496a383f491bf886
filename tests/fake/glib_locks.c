/*
 * GLib's locks use futexes directly, so ThreadSanitizer cannot see them. Linked into a program,
 * these take their place, and tell it of each one. GLib's header is left out, so that the file can
 * be given in LDFLAGS.
 */
#include <dlfcn.h>
#include <sanitizer/tsan_interface.h>
#include <stdint.h>

#define REAL(name) ((__typeof__(name) *)dlsym(RTLD_NEXT, #name))

void AnnotateIgnoreWritesBegin(const char *file, int line);
void AnnotateIgnoreWritesEnd(const char *file, int line);

void g_mutex_lock(void *mutex);
void g_mutex_unlock(void *mutex);
void g_cond_wait(void *condition, void *mutex);
int g_cond_wait_until(void *condition, void *mutex, int64_t deadline);
void g_async_queue_push(void *queue, void *item);
void *g_async_queue_pop(void *queue);

/* dlsym() takes a lock of its own, which would hide races, and is slow. */
#define EACH(X)                                                                                    \
    X(g_mutex_lock)                                                                                \
    X(g_mutex_unlock) X(g_cond_wait) X(g_cond_wait_until) X(g_async_queue_push) X(g_async_queue_pop)
#define DECLARE(name) static __typeof__(name) *real_##name;
#define FIND(name) real_##name = REAL(name);
EACH(DECLARE)

__attribute__((constructor)) static void find_real_functions(void)
{
    EACH(FIND)
}

void g_mutex_lock(void *mutex)
{
    real_g_mutex_lock(mutex);
    __tsan_acquire(mutex);
}

void g_mutex_unlock(void *mutex)
{
    __tsan_release(mutex);
    real_g_mutex_unlock(mutex);
}

void g_cond_wait(void *condition, void *mutex)
{
    __tsan_release(mutex);
    real_g_cond_wait(condition, mutex);
    __tsan_acquire(mutex);
}

int g_cond_wait_until(void *condition, void *mutex, int64_t deadline)
{
    __tsan_release(mutex);
    int is_signalled = real_g_cond_wait_until(condition, mutex, deadline);
    __tsan_acquire(mutex);
    return is_signalled;
}

void g_async_queue_push(void *queue, void *item)
{
    __tsan_release(queue);
    /* The queue allocates a link, which the other thread frees, under a lock that is not seen. */
    AnnotateIgnoreWritesBegin(__FILE__, __LINE__);
    real_g_async_queue_push(queue, item);
    AnnotateIgnoreWritesEnd(__FILE__, __LINE__);
}

void *g_async_queue_pop(void *queue)
{
    void *item = real_g_async_queue_pop(queue);
    __tsan_acquire(queue);
    return item;
}
