/*
 * Most of all text is ASCII D records under 100 bytes. These loops move one with a copy of fixed
 * length, and each set of kernels compiles them for its own processor.
 */
#pragma once

#include "base/buffer.h"

enum {
    SHORT_LINE_PREFIX = 4,
    SHORT_LINE_LIMIT = 100, /* with the prefix */
};

typedef guint8 Bytes32 __attribute__((vector_size(32), aligned(1), may_alias));

__attribute__((always_inline)) static inline void short_line_copy(guint8 *to, const guint8 *from)
{
    ((Bytes32 *)to)[0] = ((const Bytes32 *)from)[0];
    ((Bytes32 *)to)[1] = ((const Bytes32 *)from)[1];
    ((Bytes32 *)to)[2] = ((const Bytes32 *)from)[2];
}

/* Each count gives the place of the next. Reading only two digits keeps that chain short. */
__attribute__((always_inline)) static inline gsize short_lines_unpack(const guint8 *in,
                                                                      gsize length, Buffer *out)
{
    guint8 *to = buffer_reserve(out, length);
    const guint8 *from = in, *end = in + length;
    while (end - from >= SHORT_LINE_PREFIX) {
        gsize tens = from[2], units = from[3];
        gsize count = tens * 10 + units - (gsize)'0' * 11;
        if (memcmp(from, "00", 2) != 0 || tens - '0' > 9 || units - '0' > 9 ||
            count < SHORT_LINE_PREFIX || count > (gsize)(end - from))
            break;
        short_line_copy(to, from + SHORT_LINE_PREFIX);
        to[count - SHORT_LINE_PREFIX] = '\n';
        to += count - SHORT_LINE_PREFIX + 1;
        from += count;
    }
    out->length = (gsize)(to - out->data);
    return (gsize)(from - in);
}

__attribute__((always_inline)) static inline gsize short_lines_pack(const guint8 *text, gsize start,
                                                                    const guint16 *newlines,
                                                                    gsize count, gsize space,
                                                                    Buffer *out)
{
    guint8 *to = buffer_reserve(out, space);
    gsize done = 0;
    for (; done < count; start = newlines[done++] + 1U) {
        guint size = newlines[done] - (guint)start + SHORT_LINE_PREFIX;
        if (size >= SHORT_LINE_LIMIT || size > space)
            break;
        guint tens = size * 103 >> 10; /* size / 10 */
        guint32 prefix = GUINT32_TO_LE(0x30303030 + (tens << 16) + ((size - 10 * tens) << 24));
        memcpy(to, &prefix, SHORT_LINE_PREFIX);
        short_line_copy(to + SHORT_LINE_PREFIX, text + start);
        to += size;
        space -= size;
    }
    out->length = (gsize)(to - out->data);
    return done;
}
