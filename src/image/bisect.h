/*
 * Spacing over a long tape file in an image without reading it, so that mounting is quick. image.c
 * calls it for medium_skip_file().
 */
#pragma once

#include "container/container.h"

/*
 * From a block at `start`, finds by bisection the last of the equal blocks that follow it. Since
 * only a few frames are looked at, the result is a guess, which the labels after it must confirm.
 */
guint64 bisect_equal_blocks(const Frames *image, guint64 start, guint64 image_size,
                            guint64 *blocks);
