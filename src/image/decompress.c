#include "image/decompress.h"

#include "image/parts.h"
#include "image/unwrapper.h"

enum {
    MOST_LAYERS = 4
};

void expansion_clear(Expansion *expansion)
{
    io_close(expansion->fd);
    g_free(expansion->damage);
    *expansion = (Expansion){.fd = -1};
}

static gssize read_nothing(void *context G_GNUC_UNUSED, guint8 *data G_GNUC_UNUSED,
                           gsize size G_GNUC_UNUSED, GError **error G_GNUC_UNUSED)
{
    return 0;
}

static int expand_layer(SpoolBudget *budget, int fd, Wrapping wrapping, const char **fault,
                        GError **error)
{
    if (wrapping == WRAPPING_GZIP || wrapping == WRAPPING_BZIP2)
        return parts_expand(budget, fd, wrapping, fault, error);
    g_auto(Unwrapper) unwrapper = {0};
    if (!unwrapper_open(&unwrapper, fd, wrapping, error))
        return -1;
    if (unwrapper_next(&unwrapper))
        return unwrapper_expand(&unwrapper, budget, TRUE, fault, error);
    *fault = UNWRAPPER_DAMAGED;
    return spool_fill(budget, 0, read_nothing, NULL, error);
}

gboolean decompress(SpoolBudget *budget, Expansion *expansion, GError **error)
{
    for (int layers = 0; layers < MOST_LAYERS; layers++) {
        Wrapping wrapping = wrapping_of(expansion->fd);
        if (!wrapping_is_compression(wrapping))
            break;
        const char *fault = NULL;
        int expanded = expand_layer(budget, expansion->fd, wrapping, &fault, error);
        if (expanded < 0)
            return FALSE;
        io_close(expansion->fd);
        expansion->fd = expanded;
        if (fault && !expansion->damage)
            expansion->damage = g_strdup_printf("its %s data %s", wrapping_name(wrapping), fault);
    }
    return TRUE;
}
