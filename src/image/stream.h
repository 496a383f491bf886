/* The Medium for an image that is written to standard output. It can only be written, in order. */
#pragma once

#include "medium/medium.h"

/* `container` is NULL for SIMH. */
Medium *stream_open(const char *container, GError **error);
