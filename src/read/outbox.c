#include "read/outbox.h"

#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/thread.h"

enum {
    WRITE_BATCH = 256 * 1024
};

struct Outbox {
    char *path;
    int fd;
    OutboxHooks hooks;
    GMutex lock;
    guint64 last_number;
    GHashTable *numbers; /* by Entry */
    GError *failure;
};

Outbox *outbox_new(const char *parent, const OutboxHooks *hooks, GError **error)
{
    const char *temporary = g_getenv("TMPDIR") ? g_getenv("TMPDIR") : "/var/tmp";
    g_autofree char *path = g_build_filename(parent ? parent : temporary, ".ltffs-XXXXXX", NULL);
    int fd = g_mkdtemp(path) ? open(path, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC) : -1;
    if (fd < 0) {
        fail_errno(error, "cannot make a directory in %s", parent ? parent : temporary);
        return NULL;
    }
    Outbox *outbox = g_new(Outbox, 1);
    *outbox = (Outbox){g_steal_pointer(&path), fd, *hooks, .numbers = g_hash_table_new(NULL, NULL)};
    return outbox;
}

static void name_of(guint64 number, char name[OUTBOX_NAME_SIZE])
{
    g_snprintf(name, OUTBOX_NAME_SIZE, "%" G_GUINT64_FORMAT, number);
}

static void remove_file(const Outbox *outbox, guint64 number)
{
    char name[OUTBOX_NAME_SIZE];
    name_of(number, name);
    if (number)
        unlinkat(outbox->fd, name, 0);
}

void outbox_free(Outbox *outbox)
{
    GDir *directory = g_dir_open(outbox->path, 0, NULL);
    for (const char *name; directory && (name = g_dir_read_name(directory));)
        unlinkat(outbox->fd, name, 0);
    g_clear_pointer(&directory, g_dir_close);
    close(outbox->fd);
    rmdir(outbox->path);
    g_hash_table_unref(outbox->numbers);
    g_clear_error(&outbox->failure);
    g_free(outbox->path);
    g_free(outbox);
}

gboolean outbox_check(Outbox *outbox, GError **error)
{
    HOLD_LOCK(&outbox->lock);
    if (outbox->failure)
        g_propagate_error(error, g_error_copy(outbox->failure));
    return !outbox->failure;
}

gboolean outbox_expects(Outbox *outbox, const Entry *entry)
{
    g_mutex_lock(&outbox->lock);
    remove_file(outbox, GPOINTER_TO_SIZE(g_hash_table_lookup(outbox->numbers, entry)));
    g_hash_table_remove(outbox->numbers, entry);
    g_mutex_unlock(&outbox->lock);
    return outbox->hooks.wants(entry, outbox->hooks.context);
}

void parcel_drop(Parcel *parcel)
{
    if (parcel->number) {
        io_close(parcel->fd);
        remove_file(parcel->outbox, parcel->number);
    }
    buffer_clear(&parcel->unwritten);
    *parcel = (Parcel){0};
}

static void give_up(Parcel *parcel)
{
    Outbox *outbox = parcel->outbox;
    HOLD_LOCK(&outbox->lock);
    if (!outbox->failure)
        fail_errno(&outbox->failure, "cannot write in %s", outbox->path);
    parcel_drop(parcel);
}

static gboolean flush(Parcel *parcel)
{
    Outbox *outbox = parcel->outbox;
    if (!parcel->number) {
        char name[OUTBOX_NAME_SIZE];
        g_mutex_lock(&outbox->lock);
        name_of(parcel->number = ++outbox->last_number, name);
        g_mutex_unlock(&outbox->lock);
        parcel->fd = openat(outbox->fd, name, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    }
    gboolean written =
        parcel->fd >= 0 && io_write(parcel->fd, parcel->unwritten.data, parcel->unwritten.length);
    parcel->unwritten.length = 0;
    if (!written)
        give_up(parcel);
    return written;
}

void parcel_add(Parcel *parcel, const guint8 *data, gsize length)
{
    if (!parcel->outbox)
        return;
    buffer_append(&parcel->unwritten, data, length);
    if (parcel->unwritten.length >= WRITE_BATCH)
        flush(parcel);
}

void parcel_deliver(Parcel *parcel, const Entry *entry)
{
    Outbox *outbox = parcel->outbox;
    if (!outbox || !flush(parcel))
        return;
    int fd = parcel->fd;
    parcel->fd = -1;
    if (close(fd) != 0) {
        give_up(parcel);
        return;
    }
    g_mutex_lock(&outbox->lock);
    g_hash_table_insert(outbox->numbers, (gpointer)entry, GSIZE_TO_POINTER((gsize)parcel->number));
    g_mutex_unlock(&outbox->lock);
    parcel->number = 0;
    parcel_drop(parcel);
    if (outbox->hooks.has_file && !entry->is_member && !entry->damage)
        outbox->hooks.has_file(outbox, entry, outbox->hooks.context);
}

int outbox_find(Outbox *outbox, const Entry *entry, char name[OUTBOX_NAME_SIZE])
{
    HOLD_LOCK(&outbox->lock);
    gsize number = GPOINTER_TO_SIZE(g_hash_table_lookup(outbox->numbers, entry));
    name_of(number, name);
    return number ? outbox->fd : -1;
}
