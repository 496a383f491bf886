/*
 * The threads that serve a FUSE session. libfuse's own loop wakes a new thread for every request,
 * and waking one costs more than most requests do. Here one thread serves until it needs help.
 */
#pragma once

#include <glib.h>

struct fuse_session;

/* Holds back SIGINT, SIGTERM and SIGHUP in this thread. A loop needs them held. */
void loop_hold_signals(gboolean held);

typedef struct Loop Loop;

/* Starts to serve, in another thread. */
Loop *loop_start(struct fuse_session *session, GError **error);

/* Goes on until the kernel ends the session, which returns TRUE, or one of those signals comes. */
gboolean loop_wait(Loop *loop);

/* Waits for the requests that are under way, and frees the loop. */
void loop_end(Loop *loop);

/* From an operation that will keep a processor busy: lets another one share the load. */
void loop_expect_work(void);

/* From an operation that may wait for long: makes sure that other requests need not. */
void loop_expect_wait(void);
