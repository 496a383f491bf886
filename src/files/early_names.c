#include "files/early_names.h"

#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

#include "base/io.h"
#include "files/destination.h"

enum {
    DEEPEST = 32 /* deeper files wait, since a hostile tape could ask for endless directories */
};

typedef struct {
    char *path;
    const Entry *entry; /* NULL for a directory */
    ino_t inode;
    struct timespec written;
} Given;

struct EarlyNames {
    int root;
    GArray *given;
};

static void given_clear(gpointer given)
{
    g_free(((Given *)given)->path);
}

EarlyNames *early_names_new(int root)
{
    EarlyNames *names = g_new(EarlyNames, 1);
    *names = (EarlyNames){root, g_array_new(FALSE, FALSE, sizeof(Given))};
    g_array_set_clear_func(names->given, given_clear);
    return names;
}

void early_names_free(EarlyNames *names)
{
    io_close(names->root);
    g_array_unref(names->given);
    g_free(names);
}

/* Opens the directory that holds `path`, whose last component is left in `*name`. */
static int open_parent(EarlyNames *names, const char *path, gboolean makes, const char **name)
{
    int fd = dup(names->root);
    *name = path;
    for (const char *slash; fd >= 0 && (slash = strchr(*name, '/')); *name = slash + 1) {
        g_auto(Fd) parent = fd;
        g_autofree char *part = g_strndup(*name, (gsize)(slash - *name));
        if (makes && mkdirat(parent, part, 0700) == 0)
            g_array_append_vals(names->given,
                                &(Given){.path = g_strndup(path, (gsize)(slash - path))}, 1);
        fd = destination_open_below(parent, part);
    }
    return fd;
}

void early_names_give(EarlyNames *names, Outbox *outbox, const Entry *entry, const char *path)
{
    char number[OUTBOX_NAME_SIZE];
    const char *name;
    guint depth = 0;
    for (const char *at = path; *at; at++)
        depth += *at == '/';
    int from = outbox_find(outbox, entry, number);
    g_auto(Fd) parent = depth < DEEPEST ? open_parent(names, path, TRUE, &name) : -1;
    struct stat status;
    if (parent >= 0 && fstatat(from, number, &status, 0) == 0 &&
        renameat2(from, number, parent, name, RENAME_NOREPLACE) == 0)
        g_array_append_vals(names->given,
                            &(Given){g_strdup(path), entry, status.st_ino, status.st_mtim}, 1);
}

/* A file that someone has changed or replaced meanwhile is theirs now. */
static gboolean is_untouched(const Given *given, int parent, const char *name)
{
    struct stat now;
    return fstatat(parent, name, &now, AT_SYMLINK_NOFOLLOW) == 0 && now.st_ino == given->inode &&
           now.st_mtim.tv_sec == given->written.tv_sec &&
           now.st_mtim.tv_nsec == given->written.tv_nsec;
}

void early_names_take_back(EarlyNames *names, Outbox *outbox)
{
    for (guint i = names->given->len; i-- > 0;) {
        const Given *given = &g_array_index(names->given, Given, i);
        char number[OUTBOX_NAME_SIZE];
        const char *name;
        g_auto(Fd) parent = open_parent(names, given->path, FALSE, &name);
        int to = given->entry ? outbox_find(outbox, given->entry, number) : -1;
        if (parent >= 0 && !given->entry)
            unlinkat(parent, name, AT_REMOVEDIR);
        else if (parent >= 0 && to >= 0 && is_untouched(given, parent, name))
            renameat(parent, name, to, number);
    }
    g_array_set_size(names->given, 0);
}
