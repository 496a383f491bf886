#pragma once

#include <glib.h>

/* Starts a thread that gets no signals, so that they all interrupt the main one. */
GThread *thread_start(const char *name, GThreadFunc run, gpointer data);
