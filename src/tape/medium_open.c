#include "tape/medium_open.h"

#include "container/container.h"
#include "drive/streamer.h"
#include "image/image.h"
#include "image/stream.h"
#include "medium/syscalls.h"

Medium *medium_open(const char *path, const MediumOptions *options, GError **error)
{
    if (options->access == MEDIUM_REPLACE && options->takes_pipes && strcmp(path, "-") == 0)
        return stream_open(options->container, error);
    if (sys_is_device(path))
        return streamer_open(path, options, error);
    return image_open(path, options, error);
}

const MediumFormat *medium_format_for(const char *path, const char *container, GError **error)
{
    if (!sys_is_device(path)) {
        const Container *chosen = container_choose(path, container, error);
        return chosen ? &chosen->format : NULL;
    }
    if (container)
        fail(error, ERROR_USAGE, "%s: a drive has no container", path);
    return container ? NULL : &drive_format;
}

static void unloaded_read(Medium *medium G_GNUC_UNUSED, Item *item)
{
    *item = (Item){.kind = ITEM_FAILED, .fault = "its tape is no longer in the drive"};
}

static Medium *unloaded_open_reader(Medium *medium)
{
    return medium_unloaded(medium->path);
}

static gboolean unloaded_close(Medium *medium, gboolean eject G_GNUC_UNUSED,
                               GError **error G_GNUC_UNUSED)
{
    g_free((char *)medium->path);
    g_free(medium);
    return TRUE;
}

Medium *medium_unloaded(const char *path)
{
    static const MediumOps ops = {
        .read = unloaded_read, .open_reader = unloaded_open_reader, .close = unloaded_close};
    Medium medium = {
        .ops = &ops, .format = &drive_format, .path = g_strdup(path), .is_drive = TRUE};
    return g_memdup2(&medium, sizeof medium);
}
