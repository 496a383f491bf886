/* A drive whose tape has more marks than one command can space over, as MTEOM cannot. */
#include <glib/gstdio.h>

#include "drive/drive.h"
#include "same_bytes.h"

#define MARKS 8400000

static void assert_block_at(Drive *drive, Position position, const char *expected)
{
    Item item;
    drive_read(drive, &position, &item);
    g_assert_cmpint(item.kind, ==, ITEM_BLOCK);
    assert_same_bytes(item.data, item.length, expected, strlen(expected));
}

static void test_more_marks_than_a_command_takes(void)
{
    static const char tape[] = "\4\0\0\0near\4\0\0\0"
                               "\0\0\0\0"
                               "\4\0\0\0far \4\0\0\0";
    g_autofree char *path = NULL;
    g_close(g_file_open_tmp("ltffs-XXXXXX.drive", &path, NULL), NULL);
    g_assert_true(g_file_set_contents(path, tape, sizeof tape - 1, NULL));
    g_setenv("FAKE_DRIVE", "repeat=1,times=" G_STRINGIFY(MARKS), TRUE);
    Drive *drive = drive_open(path, &(MediumOptions){.access = MEDIUM_APPEND}, NULL);
    Position far = drive_file_start(MARKS), end = far + 1;
    assert_block_at(drive, 0, "near");
    assert_block_at(drive, far, "far ");
    assert_block_at(drive, 0, "near");
    Item added = {ITEM_BLOCK, (const guint8 *)"more", 4, NULL};
    g_assert_true(drive_write_block(drive, &end, &added, NULL));
    g_assert_true(drive_write_marks(drive, &end, 2, TRUE, NULL));
    assert_block_at(drive, far, "far ");
    assert_block_at(drive, far + 1, "more");
    g_assert_true(drive_close(drive, FALSE, NULL));
    g_autofree char *counters = g_strconcat(path, ".motion", NULL);
    g_unlink(counters);
    g_unlink(path);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/marks/more-than-a-command-takes", test_more_marks_than_a_command_takes);
    return g_test_run();
}
