/* Cuts an image at every byte, and fails if a file then reads to its end with other bytes. */
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "read/read.h"
#include "scan/volume_open.h"

/* NULL if reading ends in an error. */
static GBytes *read_whole(Volume *volume, Entry *entry)
{
    Slice slice;
    /* As tar does, this trusts the size and reads no further. */
    if (!volume_read(volume, entry, 0, (gsize)entry->info.size, &slice, NULL))
        return NULL;
    GBytes *bytes = slice.length == entry->info.size ? g_bytes_new(slice.data, slice.length) : NULL;
    volume_release(volume, &slice);
    return bytes;
}

/* An unlabeled tape has nothing to tell a cut between blocks from a file that lacks its mark. */
static gboolean may_end_early(const Volume *volume, guint index, GBytes *bytes, GBytes *original)
{
    gsize length = g_bytes_get_size(bytes);
    return !volume->catalog.dialect && index + 1 == volume->catalog.entries->len &&
           volume->catalog.problems->len && length < g_bytes_get_size(original) &&
           memcmp(g_bytes_get_data(bytes, NULL), g_bytes_get_data(original, NULL), length) == 0;
}

int main(int argc, char **argv)
{
    g_autofree char *image = NULL;
    gsize size;
    if (argc != 2 || !g_file_get_contents(argv[1], &image, &size, NULL))
        return 2;
    g_auto(Fd) fd = memfd_create("cut", 0);
    g_autofree char *path = g_strdup_printf("/proc/self/fd/%d", fd);
    g_autoptr(GPtrArray) originals = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    guint intact = 0, damaged = 0;
    report_set_target(REPORT_TO_NOWHERE);
    io_write(fd, image, size);
    for (gsize length = size + 1; length-- > 0;) {
        g_assert_cmpint(ftruncate(fd, (off_t)length), ==, 0);
        g_autoptr(Volume) volume = volume_open(path, &(VolumeOptions){0}, NULL);
        g_assert_true(volume || length < size);
        for (guint i = 0; volume && i < volume->catalog.entries->len; i++) {
            g_autoptr(GBytes) bytes = read_whole(volume, volume->catalog.entries->pdata[i]);
            if (length == size)
                g_ptr_array_add(originals, g_bytes_ref(bytes));
            if (bytes && i < originals->len &&
                may_end_early(volume, i, bytes, originals->pdata[i])) {
                damaged++;
                continue;
            }
            if (bytes && (i >= originals->len || !g_bytes_equal(bytes, originals->pdata[i]))) {
                printf("cut at %zu: file %u has wrong bytes\n", length, i + 1);
                return 1;
            }
            intact += bytes != NULL;
            damaged += bytes == NULL;
        }
    }
    printf("%zu cuts, %u files, %u intact, %u damaged\n", size, originals->len, intact, damaged);
    return 0;
}
