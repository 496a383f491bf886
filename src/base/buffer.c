#include "base/buffer.h"

#include <stdlib.h>
#include <sys/mman.h>

enum {
    HUGE_PAGE = 2 * 1024 * 1024
};

void buffer_grow(Buffer *buffer, gsize needed)
{
    void *memory;
    gsize capacity = needed + needed / 2;
    gsize pages = (needed + HUGE_PAGE - 1) / HUGE_PAGE;
    /* The kernel copies to and from huge pages much faster, and the I/O buffers fit one or two. */
    if (capacity > HUGE_PAGE / 2 && pages <= 2 &&
        posix_memalign(&memory, HUGE_PAGE, pages * HUGE_PAGE) == 0) {
        capacity = pages * HUGE_PAGE;
        madvise(memory, capacity, MADV_HUGEPAGE);
        if (buffer->data)
            memcpy(memory, buffer->data, buffer->capacity);
        g_free(buffer->data);
    } else {
        memory = g_realloc(buffer->data, capacity);
    }
    buffer->data = memory;
    buffer->capacity = capacity;
}
