#include "rescue/inventory.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/escape.h"
#include "base/pieces.h"
#include "tape/copy.h"

#define SUM_OF_NOTHING "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855"

struct Inventory {
    Receiver receiver;
    const char *source;
    GHashTable *sums; /* by Entry; NULL if none are taken */

    /* Of a source that passes only once: a pipe, or a drive's tape as a SIMH image. */
    GChecksum *passed;
    guint64 passed_bytes;
    Position next; /* on the drive */
    gboolean is_piped, has_ended, is_incomplete;
    Buffer frame;
};

typedef struct {
    Sink sink;
    GChecksum *sum;
} Summer;

static void put(Sink *sink, guint64 offset G_GNUC_UNUSED, const guint8 *data, gsize length)
{
    g_checksum_update(((Summer *)sink)->sum, data, (gssize)length);
}

static void free_summer(Sink *sink)
{
    g_checksum_free(((Summer *)sink)->sum);
    g_free(sink);
}

static gboolean wants(Receiver *receiver G_GNUC_UNUSED, const Entry *entry)
{
    return !S_ISDIR(entry->info.mode);
}

static Sink *open_summer(Receiver *receiver G_GNUC_UNUSED, const Entry *entry G_GNUC_UNUSED)
{
    Summer summer = {{put, free_summer, FALSE}, g_checksum_new(G_CHECKSUM_SHA256)};
    return g_memdup2(&summer, sizeof summer);
}

static void add(Receiver *receiver, Entry *entry, Sink *bytes)
{
    const char *sum = bytes ? g_checksum_get_string(((Summer *)bytes)->sum) : NULL;
    g_hash_table_insert(((Inventory *)receiver)->sums, entry, g_strdup(sum));
    if (bytes)
        free_summer(bytes);
}

static void ignore_archive(Receiver *receiver G_GNUC_UNUSED, const Archive *archive G_GNUC_UNUSED)
{
}

static void ignore_drop(Receiver *receiver G_GNUC_UNUSED)
{
}

static void ignore_member(Receiver *receiver G_GNUC_UNUSED, const Member *member G_GNUC_UNUSED)
{
}

static void see(Receiver *receiver, const Medium *medium, Position at, const Item *item)
{
    Inventory *inventory = (Inventory *)receiver;
    if (!medium->is_drive || at != inventory->next || inventory->has_ended)
        return;
    inventory->next = medium->position;
    inventory->has_ended = item_is_last(item);
    inventory->is_incomplete = inventory->has_ended && item->fault;
    if (!inventory->has_ended)
        inventory->passed_bytes += copy_add_to_sum(inventory->passed, item, &inventory->frame);
}

static void see_piped(void *context, const guint8 *data, gsize length)
{
    Inventory *inventory = context;
    inventory->is_piped = TRUE;
    inventory->has_ended = !length;
    inventory->passed_bytes += length;
    if (inventory->sums)
        g_checksum_update(inventory->passed, data, (gssize)length);
}

Inventory *inventory_new(const char *source, gboolean takes_sums, VolumeOptions *options)
{
    Inventory *inventory = g_new(Inventory, 1);
    *inventory = (Inventory){{wants, open_summer, add, ignore_archive, ignore_drop, ignore_member,
                              ignore_member, .see = see},
                             source,
                             takes_sums ? g_hash_table_new_full(NULL, NULL, NULL, g_free) : NULL,
                             .passed = g_checksum_new(G_CHECKSUM_SHA256)};
    options->medium.see_piped = see_piped;
    options->medium.context = inventory;
    options->reads_all |= takes_sums;
    options->rescans |= takes_sums;
    return inventory;
}

void inventory_free(Inventory *inventory)
{
    g_clear_pointer(&inventory->sums, g_hash_table_unref);
    g_checksum_free(inventory->passed);
    buffer_clear(&inventory->frame);
    g_free(inventory);
}

Receiver *inventory_receiver(Inventory *inventory)
{
    return inventory->sums ? &inventory->receiver : NULL;
}

const char *inventory_sum_of(const Inventory *inventory, const Entry *entry)
{
    if (!inventory->sums || entry->damage || !S_ISREG(entry->info.mode))
        return NULL;
    return entry->info.size ? g_hash_table_lookup(inventory->sums, entry) : SUM_OF_NOTHING;
}

/* The scan stops at the logical end, and a copy at the end of the data. */
static void read_to_end(Inventory *inventory, Medium *drive)
{
    if (!medium_claim(drive, NULL))
        return;
    for (Item item; !inventory->has_ended;) {
        drive->position = inventory->next;
        medium_read(drive, &item);
        see(&inventory->receiver, drive, inventory->next, &item);
    }
    medium_release(drive);
}

static guint64 describe_file(const Inventory *inventory, const char *path, GString *object)
{
    struct stat status;
    gboolean is_file =
        stat(path, &status) == 0 && (S_ISREG(status.st_mode) || S_ISBLK(status.st_mode));
    g_auto(Fd) fd = is_file ? open(path, O_RDONLY | O_CLOEXEC) : -1;
    off_t size = is_file && S_ISREG(status.st_mode) ? status.st_size : lseek(fd, 0, SEEK_END);
    g_autoptr(GChecksum) sum = g_checksum_new(G_CHECKSUM_SHA256);
    json_add_key(object, "size");
    g_string_append_printf(object, size < 0 ? "null" : "%" G_GINT64_FORMAT, (gint64)size);
    if (inventory->sums && fd >= 0 && pieces_read(fd, (guint64)size, pieces_add_to_sum, sum, NULL))
        json_add_text(object, "sha256", g_checksum_get_string(sum));
    return (guint64)MAX(size, 0);
}

static void describe_set(const Inventory *inventory, char **paths, GString *object)
{
    guint64 size = 0;
    json_add_key(object, "parts");
    for (char **path = paths; *path; path++) {
        g_string_append(object, path == paths ? "[{" : "}, {");
        json_add_text(object, "name", *path);
        size += describe_file(inventory, *path, object);
    }
    g_string_append(object, "}]");
    json_add_number(object, "size", size);
}

static void describe_source(Inventory *inventory, Volume *volume, GString *object)
{
    g_auto(GStrv) paths = volume_split_source(inventory->source);
    Medium *drive = volume && volume->last_reel->is_drive ? volume->last_reel : NULL;
    gboolean sums_tape = drive && inventory->sums && volume->reels->len == 1;
    json_add_text(object, "name", inventory->source);
    json_add_text(object, "drive", drive ? drive->model : NULL);
    if (sums_tape)
        read_to_end(inventory, drive);
    if (g_strv_length(paths) > 1) {
        describe_set(inventory, paths, object);
    } else if ((sums_tape || inventory->is_piped) && inventory->has_ended &&
               !inventory->is_incomplete) {
        json_add_number(object, "size", inventory->passed_bytes);
        json_add_text(object, "sha256",
                      inventory->sums ? g_checksum_get_string(inventory->passed) : NULL);
    } else {
        describe_file(inventory, drive || inventory->is_piped ? "" : inventory->source, object);
    }
}

static const char *verdict_of(const Volume *volume)
{
    if (!volume)
        return "unreadable";
    if (volume_is_damaged(volume))
        return "damaged";
    gboolean is_checked = !volume_is_recalled(volume);
    for (guint i = 0; is_checked && i < volume->catalog.entries->len; i++)
        is_checked = ((const Entry *)volume->catalog.entries->pdata[i])->checked;
    return is_checked ? "clean" : "unchecked";
}

void inventory_describe(Inventory *inventory, Volume *volume, GString *object)
{
    json_add_text(object, "ltffs_version", PACKAGE_VERSION);
    json_add_key(object, "source");
    g_string_append_c(object, '{');
    describe_source(inventory, volume, object);
    g_string_append_c(object, '}');
    json_add_text(object, "verdict", verdict_of(volume));
}
