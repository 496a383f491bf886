#include "compress/lzw.h"

#include <string.h>

enum {
    NARROWEST = 9,
    WIDEST = 16,
    MOST_CODES = 1 << WIDEST,
    WIDTH_MASK = 0x1f,
    HAS_CLEAR_CODE = 0x80,
    LITERALS = 256,
    CLEAR = 256,
    GROUP = 8, /* codes are written so many at a time, and a new width starts a new group */
    NO_CODE = MOST_CODES,
};

struct Lzw {
    guint widest; /* 0 until the header's last byte is read */
    gboolean has_clear_code;
    guint width, in_group, bits_to_skip;
    guint32 bits;
    guint bit_count;
    guint next_code, previous;
    gsize unsent;      /* the last bytes of `string` */
    guint8 first_byte; /* of the previous code's string */

    guint16 prefix[MOST_CODES];
    guint8 suffix[MOST_CODES];
    guint8 string[MOST_CODES];
};

gboolean lzw_is_usual_header(guint8 byte)
{
    return byte >= (HAS_CLEAR_CODE | NARROWEST) && byte <= (HAS_CLEAR_CODE | WIDEST);
}

Lzw *lzw_new(void)
{
    Lzw *lzw = g_new(Lzw, 1);
    memset(lzw, 0, offsetof(Lzw, prefix));
    return lzw;
}

static void set_width(Lzw *lzw, guint width)
{
    lzw->bits_to_skip = -lzw->in_group % GROUP * lzw->width;
    lzw->in_group = 0;
    lzw->width = width;
}

static void clear_table(Lzw *lzw)
{
    set_width(lzw, NARROWEST);
    lzw->next_code = LITERALS + (lzw->has_clear_code ? 1 : 0);
    lzw->previous = NO_CODE;
}

static gboolean take_code(Lzw *lzw, guint code)
{
    guint8 *end = lzw->string + MOST_CODES, *at = end;
    lzw->in_group++;
    if (code == CLEAR && lzw->has_clear_code) {
        clear_table(lzw);
        return TRUE;
    }
    if (code > lzw->next_code || code >> lzw->widest ||
        (lzw->previous == NO_CODE && code >= LITERALS))
        return FALSE;
    guint rest = code;
    if (code == lzw->next_code) { /* it stands for the very string that it will define */
        *--at = lzw->first_byte;
        rest = lzw->previous;
    }
    for (; rest >= LITERALS; rest = lzw->prefix[rest])
        *--at = lzw->suffix[rest];
    *--at = lzw->first_byte = (guint8)rest;
    lzw->unsent = (gsize)(end - at);
    if (lzw->previous != NO_CODE && lzw->next_code < 1U << lzw->widest) {
        lzw->prefix[lzw->next_code] = (guint16)lzw->previous;
        lzw->suffix[lzw->next_code++] = lzw->first_byte;
    }
    lzw->previous = code;
    /* compress goes on to 10 bits even when its limit is 9. */
    if (lzw->next_code >> lzw->width && lzw->width < MAX(lzw->widest, NARROWEST + 1))
        set_width(lzw, lzw->width + 1);
    return TRUE;
}

static gboolean take_header(Lzw *lzw, guint8 byte)
{
    lzw->widest = byte & WIDTH_MASK;
    lzw->has_clear_code = (byte & HAS_CLEAR_CODE) != 0;
    clear_table(lzw);
    return lzw->widest >= NARROWEST && lzw->widest <= WIDEST;
}

static guint take_bits(Lzw *lzw, guint count)
{
    guint value = lzw->bits & ((1U << count) - 1);
    lzw->bits >>= count;
    lzw->bit_count -= count;
    return value;
}

gboolean lzw_step(Lzw *lzw, const guint8 *in, gsize *in_length, guint8 *out, gsize *out_length)
{
    gsize used = 0, made = 0;
    gboolean is_sound = lzw->widest || !*in_length || take_header(lzw, in[used++]);
    while (is_sound && lzw->widest && made < *out_length) {
        if (lzw->unsent) {
            gsize count = MIN(lzw->unsent, *out_length - made);
            memcpy(out + made, lzw->string + MOST_CODES - lzw->unsent, count);
            made += count;
            lzw->unsent -= count;
            continue;
        }
        for (; lzw->bit_count < lzw->width && used < *in_length; lzw->bit_count += 8)
            lzw->bits |= (guint32)in[used++] << lzw->bit_count;
        if (lzw->bit_count < lzw->width)
            break;
        guint code =
            take_bits(lzw, lzw->bits_to_skip ? MIN(lzw->bits_to_skip, lzw->width) : lzw->width);
        if (lzw->bits_to_skip)
            lzw->bits_to_skip -= MIN(lzw->bits_to_skip, lzw->width);
        else
            is_sound = take_code(lzw, code);
    }
    *in_length = used;
    *out_length = made;
    return is_sound;
}
