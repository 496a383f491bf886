#include "fs/processes.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

typedef struct {
    const char *directory;
    const char *device;
} Mount;

static gboolean is_inside(const Mount *mount, const char *path)
{
    gsize length = strlen(mount->directory);
    return strncmp(path, mount->directory, length) == 0 && (!path[length] || path[length] == '/');
}

/* The path is tested first, so that no other file system is asked anything: it might hang. */
static gboolean leads_inside(const Mount *mount, const char *parent, const char *name)
{
    g_autofree char *link = g_build_filename(parent, name, NULL);
    char path[PATH_MAX] = "", device[32];
    struct statx status;
    if (readlink(link, path, sizeof path - 1) < 0 || !is_inside(mount, path) ||
        statx(AT_FDCWD, link, AT_STATX_DONT_SYNC, 0, &status) != 0)
        return FALSE;
    g_snprintf(device, sizeof device, "%u:%u", status.stx_dev_major, status.stx_dev_minor);
    return strcmp(device, mount->device) == 0;
}

static gboolean any_link(const Mount *mount, const char *process, const char *folder)
{
    g_autofree char *parent = g_build_filename(process, folder, NULL);
    g_autoptr(GDir) links = g_dir_open(parent, 0, NULL);
    for (const char *name; links && (name = g_dir_read_name(links));) {
        if (leads_inside(mount, parent, name))
            return TRUE;
    }
    return FALSE;
}

static gboolean any_mapping(const Mount *mount, const char *process)
{
    g_autofree char *path = g_build_filename(process, "maps", NULL);
    g_autofree char *wanted = g_strconcat(" ", mount->directory, "/", NULL);
    g_autofree char *maps = NULL;
    return g_file_get_contents(path, &maps, NULL, NULL) && strstr(maps, wanted);
}

gboolean processes_use(const char *directory, const char *device)
{
    const Mount mount = {directory, device};
    g_autoptr(GDir) processes = g_dir_open("/proc", 0, NULL);
    for (const char *name; processes && (name = g_dir_read_name(processes));) {
        g_autofree char *process = g_build_filename("/proc", name, NULL);
        if (g_ascii_isdigit(*name) &&
            (leads_inside(&mount, process, "cwd") || leads_inside(&mount, process, "root") ||
             any_link(&mount, process, "fd") || any_mapping(&mount, process)))
            return TRUE;
    }
    return FALSE;
}
