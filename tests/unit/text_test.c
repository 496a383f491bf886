/* Escaping, path cleaning, the index and the journal. */
#include "base/escape.h"
#include "staging/journal.h"
#include "tree/build.h"

static void test_terminal(void)
{
    g_autofree char *line =
        escape_for_terminal("a\033[2J\n\\ \xc3\xa9 \xc2\x9b \xff \xe2\x80\xae\0z", 20);
    g_assert_cmpstr(line, ==, "a\\x1b[2J\\x0a\\\\ \xc3\xa9 \\xc2\\x9b \\xff \\xe2\\x80\\xae\\x00");
}

static void test_json(void)
{
    g_autoptr(GString) json = g_string_new(NULL);
    escape_append_json(json, "\"\\\x7f\xff\xc3\xa9\xf0\x9f\x98\x80\0", 11);
    g_assert_cmpstr(json->str, ==, "\"\\\"\\\\\\u007f\\u00ff\\u00e9\\ud83d\\ude00\\u0000\"");
}

static void test_paths(void)
{
    static const char *const pairs[][2] = {
        {"/a//b/", "a/b"},  {"./a/./b", "a/b"},  {"../../etc/passwd", "etc/passwd"},
        {"a/../../b", "b"}, {"a/b/..", "a"},     {"..", ""},
        {"...", "..."},     {"..a/.b", "..a/.b"}};
    for (gsize i = 0; i < G_N_ELEMENTS(pairs); i++) {
        g_autofree char *clean = tree_clean_path(pairs[i][0]);
        g_assert_cmpstr(clean, ==, pairs[i][1]);
    }
}

static void test_index_stays_right_when_thinned(void)
{
    const guint64 step = 32768, count = 700000;
    Index *index = NULL;
    for (guint64 i = 0; i < count; i++)
        index_offer(&index, INDEX_DENSE, &(Checkpoint){.offset = i * step, .position = i});
    for (guint64 i = 0; i < count; i += 997) {
        Checkpoint point = {0};
        index_find(index, i * step + 5, &point);
        g_assert_cmpuint(point.offset, ==, point.position * step);
        g_assert_cmpuint(i - point.position, <, 4);
    }
    index_free(index);
}

static void test_journal_replay(void)
{
    g_autoptr(GString) text = g_string_new(NULL);
    journal_add_base(text, &(JournalBase){"ID", "/a b", "ultrix", G_MAXUINT64, 3, 9});
    journal_add_node(text, &(JournalNode){.id = 4, .info = {.mode = S_IFREG, .mtime = -5}});
    const char *const paths[] = {"d", "d/x\n", "d.txt", "d/e/y", "gone", "replaced"};
    for (gsize i = 0; i < G_N_ELEMENTS(paths); i++)
        journal_add_name(text, 4, paths[i]);
    journal_add_drop(text, "gone");
    journal_add_move(text, "d", "replaced");
    g_string_append(text, "drop /d.txt");

    g_autoptr(Journal) journal = journal_parse(text->str, text->len, NULL);
    const char *const expected[] = {"replaced", "replaced/x\n", "d.txt", "replaced/e/y"};
    g_assert_cmpuint(journal->names->len, ==, G_N_ELEMENTS(expected));
    for (guint i = 0; i < journal->names->len; i++) {
        const JournalName *name = journal->names->pdata[i];
        g_assert_cmpstr(name->path, ==, expected[i]);
        g_assert_cmpint(name->node->info.mtime, ==, -5);
    }
    g_assert_cmpstr(journal->base.source, ==, "/a b");
    g_assert_cmpuint(journal->base.commit_id, ==, G_MAXUINT64);
    g_assert_cmpuint(journal->next_id, ==, 5);

    g_string_append(text, " and more\n");
    g_assert_null(journal_parse(text->str, text->len, NULL));
}

int main(int argc, char **argv)
{
    g_test_init(&argc, &argv, NULL);
    g_test_add_func("/escape/terminal", test_terminal);
    g_test_add_func("/escape/json", test_json);
    g_test_add_func("/paths/clean", test_paths);
    g_test_add_func("/index/thinned", test_index_stays_right_when_thinned);
    g_test_add_func("/journal/replay", test_journal_replay);
    return g_test_run();
}
