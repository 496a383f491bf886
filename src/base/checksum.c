#include "base/checksum.h"

#include <xxhash.h>
#ifdef HAVE_XXH3_64BITS_UPDATE_DISPATCH
#include <xxh_x86dispatch.h> /* makes the calls below choose vector code at run time */
#endif

Checksum *checksum_new(void)
{
    Checksum *checksum = (Checksum *)XXH3_createState();
    if (!checksum)
        g_error("out of memory");
    checksum_reset(checksum);
    return checksum;
}

void checksum_free(Checksum *checksum)
{
    XXH3_freeState((XXH3_state_t *)checksum);
}

void checksum_reset(Checksum *checksum)
{
    XXH3_64bits_reset((XXH3_state_t *)checksum);
}

void checksum_add(Checksum *checksum, const void *data, gsize length)
{
    if (length)
        XXH3_64bits_update((XXH3_state_t *)checksum, data, length);
}

guint64 checksum_value(const Checksum *checksum)
{
    return XXH3_64bits_digest((const XXH3_state_t *)checksum);
}

guint64 checksum_chain(guint64 previous, const void *data, gsize length)
{
    return XXH3_64bits_withSeed(data, length, previous);
}

guint64 checksum_random_id(void)
{
    return (guint64)g_random_int() << 32 | g_random_int() | 1;
}
