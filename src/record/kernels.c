#include "record/kernels.h"

#include "record/short_lines.h"

static gboolean always(void)
{
    return TRUE;
}

static gboolean translate(const guint8 table[256], const guint8 *in, gsize length, guint8 *out)
{
    guint8 all = 0;
    for (gsize i = 0; i < length; i++)
        all |= out[i] = table[in[i]];
    return all < 0x80;
}

static gboolean all_in_set(const guint8 *in, gsize length, ByteSet set)
{
    for (gsize i = 0; i < length; i++) {
        if ((in[i] < set.low || in[i] > set.high) && in[i] != set.extra)
            return FALSE;
    }
    return TRUE;
}

static gsize trim_lines(const guint8 *in, gsize count, gsize width, guint8 *out)
{
    gsize total = 0;
    for (; count; count--, in += width) {
        gsize length = width;
        while (length && in[length - 1] == ' ')
            length--;
        memcpy(out + total, in, length);
        out[total + length] = '\n';
        total += length + 1;
    }
    return total;
}

static gsize find_newlines(const guint8 *in, gsize length, guint16 *offsets)
{
    gsize count = 0;
    for (gsize i = 0; i < length; i++) {
        offsets[count] = (guint16)i;
        count += in[i] == '\n';
    }
    return count;
}

static const Kernels portable = {"portable", always,        translate,          all_in_set,
                                 trim_lines, find_newlines, short_lines_unpack, short_lines_pack};

const Kernels *const kernels_all[] = {
#ifdef __x86_64__
    &kernels_avx512,
    &kernels_avx2,
#endif
    &portable,
    NULL,
};

const Kernels *kernels_best(void)
{
    static _Thread_local const Kernels *best;
    for (gsize i = 0; !best && kernels_all[i]; i++) {
        if (kernels_all[i]->is_supported())
            best = kernels_all[i];
    }
    return best;
}
