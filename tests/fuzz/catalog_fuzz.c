/* A saved catalog, as it would be parsed if its checksum held. */
#include <unistd.h>

#include "fuzz.h"
#include "known/codec.h"
#include "volume.h"

static gboolean write_piece(const guint8 *data, gsize length, void *fd,
                            GError **error G_GNUC_UNUSED)
{
    return io_write(*(const int *)fd, data, length);
}

static gboolean parse(Volume *volume, int fd)
{
    volume->source = "fuzz";
    catalog_init(&volume->catalog, NULL);
    return codec_read(&volume->catalog, (Region){fd, 0, (guint64)lseek(fd, 0, SEEK_END)}, NULL);
}

static void use(Volume *volume)
{
    g_autoptr(GArray) placed = g_array_new(FALSE, FALSE, sizeof(Placed));
    g_autoptr(Tree) tree = tree_build(volume, placed, NULL);
    for (guint i = 0; tree && i < placed->len; i++) {
        const Placed *file = &g_array_index(placed, Placed, i);
        g_free(file->link ? link_path(file->link) : NULL);
        if (file->entry->is_member)
            fields_of_entry(volume, file->entry, &(Visitor){ignore_field, ignore_label, NULL});
    }
    volume_report_problems(volume, G_MAXUINT);
    volume_suggest_more(volume);
}

int LLVMFuzzerTestOneInput(const guint8 *data, size_t size)
{
    g_auto(Fd) given = memfd_create("catalog", 0);
    g_auto(Fd) again = memfd_create("again", 0);
    g_autofree Volume *volumes = g_new0(Volume, 2);
    report_set_target(REPORT_TO_NOWHERE);
    io_write(given, data, size);
    if (parse(&volumes[0], given)) {
        use(&volumes[0]);
        g_assert_true(codec_write(&volumes[0].catalog, write_piece, &again));
        g_assert_true(parse(&volumes[1], again));
        g_assert_cmpuint(volumes[1].catalog.entries->len, ==, volumes[0].catalog.entries->len);
        catalog_clear(&volumes[1].catalog);
    }
    catalog_clear(&volumes[0].catalog);
    return 0;
}
