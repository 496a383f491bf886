/* Stops a commit at every medium operation, in every way, and checks what recovery makes of it. */
#include <fcntl.h>
#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../fake/fake.h"
#include "base/report.h"
#include "files/edit.h"
#include "files/filesystem_open.h"
#include "files/handle.h"
#include "same_bytes.h"
#include "scan/volume_open.h"
#include "staging/commit.h"
#include "write/format.h"

enum {
    EXIT_NOT_STRUCK = 3,
    DISKETTE = 163840
};

typedef struct {
    const char *dialect;
    const char *target;
    const char *container;
    const char *drive; /* $FAKE_DRIVE */
} Case;

static const Case cases[] = {
    {"ultrix", "t.drive", NULL, ""},
    {"ultrix", "t.drive", NULL, "notell"},
    {"ultrix3", "t.drive", NULL, ""},
    {"ansi", "t.drive", NULL, "noseek"},
    {"ibm", "t.drive", NULL, ""},
    {"cug", "t.drive", NULL, ""},
    {"ultrix", "t.tap", "simh", ""},
    {"ultrix", "t.tap", "e11", ""},
    {"ultrix", "t.tpc", "tpc", ""},
    {"ultrix", "t.ltf", "ltf", ""},
    {"ultrix3", "t.aws", "aws", ""},
    {"ansi", "t.tap", "simh", ""},
    {"ansitape", "t.tpc", "tpc", ""},
    {"ibm", "t.aws", "aws", ""},
    {"ibm", "t.het", "het", ""},
    {"cug", "t.tap", "simh", ""},
    {"cug", "t.cpio", "plain", ""},
    {"cug", "t.img", "plain", ""},
    {"ultrix", "t.drive", NULL, "dat"},
    {"ansi", "t.drive", NULL, "dat,unbuffered"},
    {"ibm", "t.drive", NULL, "exabyte"},
    {"ansi", "t.drive", NULL, "exabyte,no-locate"},
    {"ultrix", "t.drive", NULL, "reel"},
    {"ibm", "t.drive", NULL, "reel,no-locate"},
    {"ultrix", "t.drive", NULL, "nowait,sili,max-transfer=64"},
};

typedef struct {
    const char *path;
    const char *text; /* repeated */
    guint times;
    gboolean needs_labels;
} File;

static const File earlier = {"OLD", "an earlier file\n", 20, FALSE};
static const File files[] = {
    {"TEXT", "a line of text\n", 30, FALSE},
    {"EMPTY", "", 0, FALSE},
    {"d/binary", "\x01\x02^^", 101, TRUE},
    {"LAST", "no newline", 1, FALSE},
};

static guint points;

static GString *contents_of(const File *file)
{
    GString *contents = g_string_new(NULL);
    for (guint i = 0; i < file->times; i++)
        g_string_append(contents, file->text);
    return contents;
}

static gboolean is_reel(const Case *test)
{
    return strstr(test->drive, "reel") != NULL;
}

static void format(const Case *test)
{
    FormatOptions options = {dialect_find(test->dialect, NULL), NULL, test->container, TRUE, 0};
    g_assert_true(volume_format(test->target, &options, NULL));
}

static Filesystem *open_filesystem(const Case *test, MediumAccess access)
{
    FilesystemOptions options = {.staging = "staging", .ownership = OWNERSHIP_AS_RECORDED};
    options.volume.medium.access = access;
    options.volume.overwrite_tail = is_reel(test);
    options.volume.reads_all = access == MEDIUM_READ;
    options.write.block_length = g_strcmp0(test->container, "ltf") == 0 ? 0 : 161;
    g_autoptr(GError) error = NULL;
    Filesystem *filesystem = filesystem_open(test->target, &options, &error);
    g_assert_no_error(error);
    if (access != MEDIUM_READ)
        g_assert_cmpstr(filesystem->why_read_only, ==, NULL);
    return filesystem;
}

static guint64 stage(Filesystem *filesystem, const File *file)
{
    g_autoptr(GString) contents = contents_of(file);
    const char *slash = strchr(file->path, '/');
    NodeStatus status = {.inode = TREE_ROOT};
    Handle *handle;
    if (slash)
        g_assert_cmpint(edit_create(filesystem, TREE_ROOT, "d", &(FileInfo){.mode = S_IFDIR | 0750},
                                    NULL, &status),
                        ==, 0);
    g_assert_cmpint(handle_create(filesystem, status.inode, slash ? slash + 1 : file->path,
                                  &(FileInfo){.mode = S_IFREG | 0644}, TRUE, &status, &handle),
                    ==, 0);
    g_assert_cmpint(handle_write(filesystem, handle, contents->str, contents->len, 0), ==, 0);
    handle_release(filesystem, handle);
    return status.inode;
}

static void check_file(Filesystem *filesystem, const File *file)
{
    g_autoptr(GString) contents = contents_of(file);
    const Node *node = tree_resolve(filesystem->tree, file->path);
    g_autoptr(GError) error = NULL;
    Slice slice;
    g_assert_nonnull(node);
    volume_read(filesystem->volume, node->entry, 0, contents->len + 1, &slice, &error);
    g_assert_no_error(error);
    g_assert_false(slice.before_damage);
    assert_same_bytes(slice.data, slice.length, contents->str, contents->len);
    volume_release(filesystem->volume, &slice);
}

static void commit_and_close(Filesystem *filesystem)
{
    g_autoptr(GError) error = NULL;
    filesystem_commit(filesystem, NULL, &error);
    g_assert_no_error(error);
    g_assert_true(filesystem_close(filesystem, FALSE, NULL));
}

static void commit_with_fault(const Case *test, Fault fault, guint point)
{
    Filesystem *filesystem = open_filesystem(test, MEDIUM_APPEND);
    gboolean labeled = filesystem->volume->catalog.dialect->labeled;
    NodeStatus status;
    guint64 first = stage(filesystem, &files[0]);
    for (gsize i = 1; i < G_N_ELEMENTS(files); i++) {
        if (labeled || !files[i].needs_labels)
            stage(filesystem, &files[i]);
    }
    if (labeled) {
        g_assert_cmpint(edit_link(filesystem, first, TREE_ROOT, "again", &status), ==, 0);
        g_assert_cmpint(edit_create(filesystem, TREE_ROOT, "link",
                                    &(FileInfo){.mode = S_IFLNK | 0777}, "TEXT", &status),
                        ==, 0);
    }
    fake_arm(fault, point);
    gboolean committed = filesystem_commit(filesystem, NULL, NULL);
    gboolean struck = fake_has_struck();
    g_assert_true(committed || struck);
    /* Half the time the same mount tries again, as a user would. */
    if (!committed && point % 2 && fault != FAULT_FULL) {
        fake_arm(FAULT_NONE, 0);
        commit_and_close(filesystem);
    } else {
        filesystem_close(filesystem, FALSE, NULL);
    }
    _exit(struck ? EXIT_SUCCESS : EXIT_NOT_STRUCK);
}

static void check_final_state(const Case *test, gboolean has_earlier)
{
    Filesystem *filesystem = open_filesystem(test, MEDIUM_READ);
    const Volume *volume = filesystem->volume;
    guint expected = has_earlier ? 1 : 0;
    if (has_earlier)
        check_file(filesystem, &earlier);
    for (gsize i = 0; i < G_N_ELEMENTS(files); i++) {
        if (!volume->catalog.dialect->labeled && files[i].needs_labels)
            continue;
        check_file(filesystem, &files[i]);
        expected++;
    }
    if (volume->catalog.dialect->labeled) {
        g_assert_true(tree_resolve(filesystem->tree, "again") ==
                      tree_resolve(filesystem->tree, "TEXT"));
        g_assert_cmpstr(node_target(tree_resolve(filesystem->tree, "link")), ==, "TEXT");
        g_assert_cmpuint(tree_resolve(filesystem->tree, "d")->info->mode, ==, S_IFDIR | 0750);
        expected += 3;
    }
    g_assert_cmpstr(volume->catalog.dialect->name, ==, test->dialect);
    g_assert_cmpuint(volume->catalog.entries->len, ==, expected);
    g_assert_cmpuint(volume->catalog.problems->len + volume_count_damage(volume), ==, 0);
    g_assert_cmpint(volume->catalog.tail.state, ==, TAIL_CLOSED);
    g_assert_cmpint(rmdir("staging"), ==, 0);
    filesystem_close(filesystem, FALSE, NULL);
}

/* Returns FALSE once `point` is past the commit's last operation. */
static gboolean try_point(const Case *test, gboolean has_earlier, Fault fault, guint point)
{
    int status;
    fflush(NULL);
    pid_t child = fork();
    if (child == 0)
        commit_with_fault(test, fault, point);
    g_assert_cmpint(waitpid(child, &status, 0), ==, child);
    g_assert_true(WIFSIGNALED(status)
                      ? WTERMSIG(status) == SIGKILL
                      : WEXITSTATUS(status) == 0 || WEXITSTATUS(status) == EXIT_NOT_STRUCK);
    if (has_earlier) {
        Filesystem *filesystem = open_filesystem(test, MEDIUM_READ);
        check_file(filesystem, &earlier);
        filesystem_close(filesystem, FALSE, NULL);
    }
    /*
     * An empty CUG archive has no label in front of its first member; mount.ltffs(8) says what to
     * do.
     */
    if (!has_earlier && strcmp(test->dialect, "cug") == 0) {
        g_autoptr(Volume) volume = volume_open(test->target, &(VolumeOptions){0}, NULL);
        if (!volume)
            format(test);
    }
    commit_and_close(open_filesystem(test, MEDIUM_APPEND));
    check_final_state(test, has_earlier);
    return WIFSIGNALED(status) || WEXITSTATUS(status) != EXIT_NOT_STRUCK;
}

static void put_file(const char *path, const char *data, gsize length)
{
    int fd = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0644);
    g_assert_cmpint(write(fd, data, length), ==, (gssize)length);
    close(fd);
}

static void sweep(const Case *test, gboolean has_earlier)
{
    /* Unless $THOROUGH is set, only ULTRIX on the drive and on SIMH get every point. */
    gboolean main_case = strcmp(test->dialect, "ultrix") == 0 && has_earlier && !*test->drive &&
                         (!test->container || strcmp(test->container, "simh") == 0);
    guint stride = main_case || g_getenv("THOROUGH") ? 1 : 13;
    g_autofree char *start = NULL;
    gsize length;
    g_assert_true(g_file_get_contents(test->target, &start, &length, NULL));
    for (Fault fault = FAULT_KILL; fault < FAULT_KINDS; fault++) {
        if (fault == FAULT_POWER && test->container)
            continue;
        guint tried = 0;
        for (guint point = 0;; point += stride, tried++) {
            g_autofree char *where =
                g_strdup_printf("%s at %u, earlier %d", fault_names[fault], point, has_earlier);
            put_file("last-point", where, strlen(where));
            put_file(test->target, start, length);
            if (!try_point(test, has_earlier, fault, point))
                break;
        }
        g_assert_cmpuint(tried, >, 0);
        points += tried;
    }
    put_file(test->target, start, length);
}

/* Fills a reel with an older volume, whose labels and data a torn commit then runs into. */
static void use_reel(const Case *test)
{
    static const File old[] = {{"ONE", "old\n", 9, FALSE},   {"TWO", "\x03old", 300, FALSE},
                               {"THREE", "", 0, FALSE},      {"FOUR", "older\n", 200, FALSE},
                               {"FIVE", "oldest", 9, FALSE}, {"SIX", "\x04", 3000, FALSE}};
    format(test);
    Filesystem *filesystem = open_filesystem(test, MEDIUM_APPEND);
    for (gsize i = 0; i < G_N_ELEMENTS(old); i++)
        stage(filesystem, &old[i]);
    commit_and_close(filesystem);
}

static void test_case(gconstpointer data)
{
    const Case *test = data;
    guint before = points;
    g_setenv("FAKE_DRIVE", test->drive, TRUE);
    put_file(test->target, "", 0);
    if (g_str_has_suffix(test->target, ".img"))
        g_assert_cmpint(truncate(test->target, DISKETTE), ==, 0);
    if (is_reel(test))
        use_reel(test);
    format(test);
    sweep(test, FALSE);
    Filesystem *filesystem = open_filesystem(test, MEDIUM_APPEND);
    stage(filesystem, &earlier);
    commit_and_close(filesystem);
    sweep(test, TRUE);
    g_test_message("%u points", points - before);
}

static int remove_one(const char *path, const struct stat *status G_GNUC_UNUSED,
                      int kind G_GNUC_UNUSED, struct FTW *walk G_GNUC_UNUSED)
{
    return remove(path);
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    /* The staging area syncs for real, which in memory takes no time. */
    g_autofree char *directory = g_build_filename(
        access("/dev/shm", W_OK) == 0 ? "/dev/shm" : g_get_tmp_dir(), "ltffs-crash-XXXXXX", NULL);
    g_assert_nonnull(g_mkdtemp(directory));
    g_assert_cmpint(chdir(directory), ==, 0);
    g_test_message("after a failure, see last-point and messages in %s", directory);
    report_use_file("messages", NULL);
    report_set_target(REPORT_TO_NOWHERE);
    for (gsize i = 0; i < G_N_ELEMENTS(cases); i++) {
        const Case *test = &cases[i];
        g_autofree char *name = g_strdup_printf("/crash/%s/%s-%s", test->dialect, test->target,
                                                test->container ? test->container : test->drive);
        g_test_add_data_func(name, test, test_case);
    }
    int status = g_test_run();
    printf("# %u points in all\n", points);
    nftw(directory, remove_one, 8, FTW_DEPTH | FTW_PHYS);
    return status;
}
