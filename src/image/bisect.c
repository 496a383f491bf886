#include "image/bisect.h"

/* The size of the good block's frame at `offset`, or 0. */
static guint64 frame_size_at(Frames *frames, guint64 offset)
{
    guint64 end = offset;
    Item item;
    window_reset(&frames->window, 1);
    frames->container->read(frames, &end, &item);
    return item.kind == ITEM_BLOCK && !frames->method ? end - offset : 0;
}

guint64 bisect_equal_blocks(const Frames *image, guint64 start, guint64 image_size, guint64 *blocks)
{
    Frames frames = {.container = image->container, .settled = TRUE, .guessing = TRUE};
    frames.window.fd = image->window.fd;
    guint64 stride = frame_size_at(&frames, start);
    guint64 low = 0, high = stride && start < image_size ? (image_size - start) / stride + 1 : 1;
    while (high - low > 1) {
        /* Doubling first keeps the probes in this file, away from look-alikes in later ones. */
        guint64 middle = MIN(2 * low + 1, low + (high - low) / 2);
        if (frame_size_at(&frames, start + middle * stride) == stride)
            low = middle;
        else
            high = middle;
        frames.method = 0;
    }
    frames_clear(&frames);
    *blocks = low;
    return start + low * stride;
}
