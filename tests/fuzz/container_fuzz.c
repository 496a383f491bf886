/* A whole image: detection, framing, the scan, the tree, and reading every file. */
#include <sys/mman.h>
#include <unistd.h>

#include "../unit/same_bytes.h"
#include "base/io.h"
#include "base/report.h"
#include "fuzz.h"
#include "read/fields.h"
#include "read/read.h"
#include "tree/build.h"

static void ignore_field(const char *name G_GNUC_UNUSED, const char *text G_GNUC_UNUSED,
                         gint64 number G_GNUC_UNUSED, void *context G_GNUC_UNUSED)
{
}

static void ignore_label(const char *name G_GNUC_UNUSED, const Label *label G_GNUC_UNUSED,
                         void *context G_GNUC_UNUSED)
{
}

/* What the scan promised, reading has to deliver: the same from any offset. */
static void check_reading(Volume *volume, Entry *entry)
{
    gsize size = (gsize)(volume_read_will_fail(entry) ? entry->sound : entry->info.size);
    Slice whole, half;
    if (!entry->surveyed || size == 0 || size > 1 << 22)
        return;
    g_assert_true(volume_read(volume, entry, 0, size, &whole, NULL));
    g_assert_true(volume_read(volume, entry, size / 2, size, &half, NULL));
    assert_same_bytes(whole.data + size / 2, size - size / 2, half.data, half.length);
    volume_release(volume, &whole);
    volume_release(volume, &half);
}

int LLVMFuzzerTestOneInput(const guint8 *data, size_t size)
{
    g_auto(Fd) fd = memfd_create("image", 0);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
    VolumeOptions options = {.view = {.view = (View)(size / 2 % 4), .salvage = size % 2 != 0}};
    report_set_target(REPORT_TO_NOWHERE);
    io_write(fd, data, size);
    g_autoptr(Volume) volume = volume_open(path, &options, NULL);
    g_autoptr(Tree) tree = volume ? tree_build(volume, NULL, NULL) : NULL;
    for (guint i = 0; tree && i < volume->entries->len; i++) {
        check_reading(volume, volume->entries->pdata[i]);
        fields_of_entry(volume, volume->entries->pdata[i],
                        &(Visitor){ignore_field, ignore_label, NULL});
    }
    return 0;
}
