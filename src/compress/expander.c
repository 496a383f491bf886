#include "compress/expander.h"

static void seek_part(Expander *expander)
{
    const char *magic = compression_magic(expander->compression);
    for (; expander->in_length && magic[expander->magic_seen]; expander->in_length--) {
        guint8 byte = *expander->in++;
        if (byte == (guint8)magic[expander->magic_seen]) {
            expander->magic_seen++;
        } else if (byte || expander->magic_seen) {
            expander->state = EXPANDER_AT_JUNK;
            return;
        }
    }
    if (magic[expander->magic_seen])
        return;
    expander->magic_seen = 0;
    expander->part = part_begin(expander->compression);
    expander->state = expander->part ? EXPANDER_IN_PART : EXPANDER_NO_MEMORY;
}

gboolean expander_fill(Expander *expander, Buffer *out, gsize until)
{
    static const ExpanderState after[] = {[STEP_GOES_ON] = EXPANDER_IN_PART,
                                          [STEP_ENDED] = EXPANDER_BETWEEN_PARTS,
                                          [STEP_DAMAGED] = EXPANDER_DAMAGED,
                                          [STEP_NO_MEMORY] = EXPANDER_NO_MEMORY};
    while (out->length < until) {
        if (expander->state == EXPANDER_BETWEEN_PARTS)
            seek_part(expander);
        if (expander->state != EXPANDER_IN_PART)
            return FALSE;
        gsize used = expander->in_length, made = until - out->length;
        PartStep step =
            part_step(expander->part, expander->in, &used, buffer_reserve(out, made), &made);
        expander->in += used;
        expander->in_length -= used;
        out->length += made;
        expander->state = after[step];
        if (step != STEP_GOES_ON)
            expander_clear(expander);
        else if (!used && !made)
            return FALSE;
    }
    return TRUE;
}

void expander_clear(Expander *expander)
{
    g_clear_pointer(&expander->part, part_free);
}
