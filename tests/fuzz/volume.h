/* What the targets that open a whole image share: the tree, and reading every file. */
#pragma once

#include <sys/mman.h>

#include "../unit/same_bytes.h"
#include "base/io.h"
#include "base/report.h"
#include "read/fields.h"
#include "read/read.h"
#include "scan/volume_open.h"
#include "tree/build.h"

static inline void ignore_field(const char *name G_GNUC_UNUSED, const char *text G_GNUC_UNUSED,
                                gint64 number G_GNUC_UNUSED, void *context G_GNUC_UNUSED)
{
}

static inline void ignore_label(const char *name G_GNUC_UNUSED, const Label *label G_GNUC_UNUSED,
                                void *context G_GNUC_UNUSED)
{
}

/* What the scan promised, reading has to deliver: the same from any offset. */
static inline void check_reading(Volume *volume, Entry *entry)
{
    gsize size = (gsize)(volume_read_will_fail(entry) ? entry->good_bytes : entry->info.size);
    Slice whole, half;
    if (!entry->checked || size == 0 || size > 1 << 22 || (entry->is_member && entry->target))
        return;
    g_assert_true(volume_read(volume, entry, 0, size, &whole, NULL));
    g_assert_true(volume_read(volume, entry, size / 2, size, &half, NULL));
    assert_same_bytes(whole.data + size / 2, size - size / 2, half.data, half.length);
    volume_release(volume, &whole);
    volume_release(volume, &half);
}

static inline void check_image(const guint8 *data, gsize size, const VolumeOptions *options)
{
    g_auto(Fd) fd = memfd_create("image", 0);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
    g_autoptr(GArray) placed = g_array_new(FALSE, FALSE, sizeof(Placed));
    report_set_target(REPORT_TO_NOWHERE);
    io_write(fd, data, size);
    g_autoptr(Volume) volume = volume_open(path, options, NULL);
    g_autoptr(Tree) tree = volume ? tree_build(volume, placed, NULL) : NULL;
    for (guint i = 0; tree && i < placed->len; i++) {
        Entry *entry = g_array_index(placed, Placed, i).entry;
        check_reading(volume, entry);
        fields_of_entry(volume, entry, &(Visitor){ignore_field, ignore_label, NULL});
    }
}
