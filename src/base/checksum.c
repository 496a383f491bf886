#include "base/checksum.h"

#include <libdeflate.h>
#include <xxhash.h>
#ifdef HAVE_XXH3_64BITS_UPDATE_DISPATCH
#include <xxh_x86dispatch.h> /* makes the calls below choose vector code at run time */
#endif

enum {
    ADLER_MODULUS = 65521
};

struct Checksum {
    XXH3_state_t *state;
    gboolean is_adler32;
    guint32 adler32;
    guint64 length; /* of what that has summed */
};

Checksum *checksum_new(void)
{
    Checksum *checksum = g_new0(Checksum, 1);
    if (!(checksum->state = XXH3_createState()))
        g_error("out of memory");
    checksum_reset(checksum);
    return checksum;
}

void checksum_free(Checksum *checksum)
{
    XXH3_freeState(checksum->state);
    g_free(checksum);
}

void checksum_reset(Checksum *checksum)
{
    checksum->is_adler32 = FALSE;
    XXH3_64bits_reset(checksum->state);
}

void checksum_reset_as_adler32(Checksum *checksum)
{
    *checksum = (Checksum){checksum->state, TRUE, 1, 0};
}

void checksum_add(Checksum *checksum, const void *data, gsize length)
{
    checksum->length += length;
    if (length && checksum->is_adler32)
        checksum->adler32 = libdeflate_adler32(checksum->adler32, data, length);
    else if (length)
        XXH3_64bits_update(checksum->state, data, length);
}

guint64 checksum_value(const Checksum *checksum)
{
    return checksum->is_adler32 ? checksum->adler32 : XXH3_64bits_digest(checksum->state);
}

gboolean checksum_is(const Checksum *checksum, guint64 value)
{
    /* Starting from 1 adds that to the low half, and the length to the high half. */
    guint64 low = ((value & 0xffff) + 1) % ADLER_MODULUS;
    guint64 high = ((value >> 16) + checksum->length) % ADLER_MODULUS;
    return checksum_value(checksum) == value ||
           (checksum->is_adler32 && checksum->adler32 == (high << 16 | low));
}

guint64 checksum_chain(guint64 previous, const void *data, gsize length)
{
    return XXH3_64bits_withSeed(data, length, previous);
}

guint64 checksum_random_id(void)
{
    return (guint64)g_random_int() << 32 | g_random_int() | 1;
}
