/*
 * usage: spoil-check IMAGE...
 * Says for each image, in one line, what fsck would: "refused", "damaged", or "clean" with a hash
 * of every name, attribute and byte. After "damaged" comes the number of files that a repair would
 * keep, or "-" if there would be none. It does in one process what would take thousands.
 */
#include <stdio.h>

#include "base/checksum.h"
#include "base/report.h"
#include "read/read.h"
#include "scan/volume_open.h"
#include "tree/build.h"

static guint64 hash_files(Volume *volume)
{
    g_autoptr(GArray) placed = g_array_new(FALSE, FALSE, sizeof(Placed));
    g_autoptr(Tree) tree = tree_build(volume, placed, NULL);
    g_assert_nonnull(tree);
    guint64 hash = checksum_chain(0, volume->catalog.id, strlen(volume->catalog.id));
    for (guint i = 0; i < placed->len; i++) {
        const Link *link = g_array_index(placed, Placed, i).link;
        Entry *entry = volume->catalog.entries->pdata[i];
        const FileInfo *info = &entry->info;
        g_autofree char *path = link ? link_path(link) : NULL;
        g_autofree char *text =
            g_strdup_printf("%s %o %u %u %" G_GINT64_FORMAT " %u %" G_GUINT64_FORMAT " %u",
                            path ? path : "", info->mode, info->uid, info->gid, info->mtime,
                            info->nanoseconds, info->size, link ? link->node->link_count : 0U);
        Slice slice;
        hash = checksum_chain(hash, text, strlen(text));
        g_assert_true(volume_read(volume, entry, 0, (gsize)info->size, &slice, NULL));
        hash = checksum_chain(hash, slice.data, slice.length);
        volume_release(volume, &slice);
    }
    return hash;
}

int main(int argc, char **argv)
{
    report_set_target(REPORT_TO_NOWHERE);
    for (int i = 1; i < argc; i++) {
        g_autoptr(Volume) volume = volume_open(argv[i], &(VolumeOptions){0}, NULL);
        if (!volume)
            puts("refused");
        else if (volume->catalog.dialect && volume->catalog.tail.state == TAIL_TORN)
            printf("damaged %u\n", volume->catalog.tail.whole_entries);
        else if (volume->catalog.tail.state == TAIL_UNCLOSED) /* less than a label is no file */
            printf("damaged %u\n",
                   volume->catalog.tail.marks_at + LABEL_SIZE > volume->last_reel->size
                       ? volume->catalog.entries->len
                       : 0);
        else if (volume_count_damage(volume))
            puts("damaged -");
        else
            printf("clean %016" G_GINT64_MODIFIER "x\n", hash_files(volume));
    }
    return 0;
}
