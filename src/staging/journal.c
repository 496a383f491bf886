#include "staging/journal.h"

#include <sys/stat.h>

#include "base/error.h"
#include "base/escape.h"

#define SIGNATURE "ltffs-staging"
#define FORMAT_VERSION "2"
#define VERSION_WITHOUT_SUMS "1"

/* A slash in front keeps an empty text a word. */
static void add_text(GString *text, const char *value)
{
    g_string_append(text, " /");
    escape_append_percent(text, value);
}

static void end_with_text(GString *text, const char *value)
{
    add_text(text, value);
    g_string_append_c(text, '\n');
}

void journal_add_base(GString *text, const JournalBase *base)
{
    g_string_append_printf(
        text, SIGNATURE " " FORMAT_VERSION "\nvolume %" G_GUINT64_FORMAT " %u %" G_GUINT64_FORMAT,
        base->commit_id, base->files, base->fingerprint);
    add_text(text, base->dialect);
    add_text(text, base->id);
    end_with_text(text, base->source);
}

void journal_add_node(GString *text, const JournalNode *node)
{
    const FileInfo *info = &node->info;
    g_string_append_printf(text,
                           "node %" G_GUINT64_FORMAT " %d %u %u %u %" G_GINT64_FORMAT
                           " %u %" G_GUINT64_FORMAT " %" G_GUINT64_FORMAT " %u %" G_GUINT64_FORMAT,
                           node->id, node->unfinished ? 1 : 0, info->mode, info->uid, info->gid,
                           info->mtime, info->nanoseconds, info->device, info->size,
                           node->recorded_at, node->data_sum);
    end_with_text(text, node->target ? node->target : "");
}

void journal_add_name(GString *text, guint64 id, const char *path)
{
    g_string_append_printf(text, "name %" G_GUINT64_FORMAT, id);
    end_with_text(text, path);
}

void journal_add_lost(GString *text, guint64 id, const char *path)
{
    g_string_append_printf(text, "lost %" G_GUINT64_FORMAT, id);
    end_with_text(text, path);
}

void journal_add_drop(GString *text, const char *path)
{
    g_string_append(text, "drop");
    end_with_text(text, path);
}

void journal_add_move(GString *text, const char *from, const char *to)
{
    g_string_append(text, "move");
    add_text(text, from);
    end_with_text(text, to);
}

void journal_add_begun(GString *text, gboolean overwrites_tail)
{
    g_string_append(text, overwrites_tail ? "overwrite\nbegun\n" : "begun\n");
}

void journal_add_all(GString *text, const Journal *journal)
{
    journal_add_base(text, &journal->base);
    for (guint i = 0; i < journal->lost->len + journal->names->len; i++) {
        gboolean lost = i < journal->lost->len;
        const JournalName *name =
            lost ? journal->lost->pdata[i] : journal->names->pdata[i - journal->lost->len];
        journal_add_node(text, name->node);
        if (lost || name->node->unfinished)
            journal_add_lost(text, name->node->id, name->path);
        else
            journal_add_name(text, name->node->id, name->path);
    }
    if (journal->commit_begun)
        journal_add_begun(text, journal->overwrites_tail);
}

typedef struct {
    Journal *journal;
    GTree *names; /* JournalName by path; sorted, so that a directory's contents are adjacent */
    guint64 order;
    char **words; /* what is left of the line */
    gboolean valid;
} Replay;

static guint64 take_number(Replay *replay)
{
    char *end = NULL;
    const char *word = *replay->words ? *replay->words++ : "";
    guint64 number = g_ascii_strtoull(word, &end, 10); /* a negative time wraps, and wraps back */
    replay->valid &= *word && !*end;
    return number;
}

static char *take_text(Replay *replay)
{
    const char *word = *replay->words ? *replay->words++ : "";
    char *text = *word == '/' ? g_uri_unescape_string(word + 1, NULL) : NULL;
    replay->valid &= text != NULL;
    return text ? text : g_strdup("");
}

static void name_free(gpointer data)
{
    JournalName *name = data;
    g_free(name->path);
    g_free(name);
}

static void node_free(gpointer data)
{
    JournalNode *node = data;
    g_free(node->target);
    g_free(node);
}

static void replay_base(Replay *replay)
{
    JournalBase *base = &replay->journal->base;
    base->commit_id = take_number(replay);
    base->files = (guint32)take_number(replay);
    base->fingerprint = take_number(replay);
    base->dialect = take_text(replay);
    base->id = take_text(replay);
    base->source = take_text(replay);
}

static void replay_node(Replay *replay)
{
    Journal *journal = replay->journal;
    guint64 id = take_number(replay);
    JournalNode *node = g_hash_table_lookup(journal->nodes, &id);
    if (!node) {
        node = g_new0(JournalNode, 1);
        node->id = id;
        g_hash_table_insert(journal->nodes, &node->id, node);
    }
    journal->next_id = MAX(journal->next_id, id + 1);
    node->unfinished = take_number(replay) != 0;
    node->info.mode = (guint32)take_number(replay);
    node->info.uid = (guint32)take_number(replay);
    node->info.gid = (guint32)take_number(replay);
    node->info.mtime = (gint64)take_number(replay);
    node->info.nanoseconds = (guint32)take_number(replay);
    node->info.device = take_number(replay);
    node->info.size = take_number(replay);
    node->recorded_at = (guint32)take_number(replay);
    node->data_sum = journal->has_sums ? take_number(replay) : 0;
    g_free(node->target);
    node->target = take_text(replay);
    if (!S_ISLNK(node->info.mode))
        g_clear_pointer(&node->target, g_free);
}

static void replay_name(Replay *replay, gboolean lost)
{
    guint64 id = take_number(replay);
    JournalName *name = g_new(JournalName, 1);
    *name = (JournalName){take_text(replay), g_hash_table_lookup(replay->journal->nodes, &id),
                          replay->order++};
    replay->valid &= name->node != NULL;
    g_tree_remove(replay->names, name->path);
    if (lost)
        g_ptr_array_add(replay->journal->lost, name);
    else
        g_tree_insert(replay->names, name->path, name);
}

static void replay_move(Replay *replay)
{
    g_autofree char *from = take_text(replay);
    g_autofree char *to = take_text(replay);
    g_autofree char *prefix = g_strconcat(from, "/", NULL);
    g_autoptr(GPtrArray) moved = g_ptr_array_new();
    JournalName *name = g_tree_lookup(replay->names, from);
    if (name)
        g_ptr_array_add(moved, name);
    for (GTreeNode *node = g_tree_lower_bound(replay->names, prefix);
         node && g_str_has_prefix(g_tree_node_key(node), prefix); node = g_tree_node_next(node))
        g_ptr_array_add(moved, g_tree_node_value(node));
    for (guint i = 0; i < moved->len; i++)
        g_tree_steal(replay->names, ((JournalName *)moved->pdata[i])->path);
    for (guint i = 0; i < moved->len; i++) {
        name = moved->pdata[i];
        g_autofree char *old = name->path;
        name->path = g_strconcat(to, old + strlen(from), NULL);
        g_tree_replace(replay->names, name->path, name);
    }
}

static gboolean replay_line(Replay *replay, const char *line)
{
    g_auto(GStrv) words = g_strsplit(line, " ", -1);
    const char *kind = words[0] ? words[0] : "";
    replay->words = words[0] ? words + 1 : words;
    if (!replay->journal->base.id) {
        replay->valid = strcmp(kind, "volume") == 0;
        replay_base(replay);
    } else if (strcmp(kind, "node") == 0) {
        replay_node(replay);
    } else if (strcmp(kind, "name") == 0 || strcmp(kind, "lost") == 0) {
        replay_name(replay, strcmp(kind, "lost") == 0);
    } else if (strcmp(kind, "move") == 0) {
        replay_move(replay);
    } else if (strcmp(kind, "drop") == 0) {
        g_autofree char *path = take_text(replay);
        g_tree_remove(replay->names, path);
    } else if (strcmp(kind, "overwrite") == 0) {
        replay->journal->overwrites_tail = TRUE;
    } else {
        replay->valid = replay->journal->commit_begun = strcmp(kind, "begun") == 0;
    }
    return replay->valid && !*replay->words;
}

static gint compare_paths(gconstpointer a, gconstpointer b, gpointer data G_GNUC_UNUSED)
{
    return strcmp(a, b);
}

static gint compare_order(gconstpointer a, gconstpointer b)
{
    const JournalName *left = *(JournalName *const *)a, *right = *(JournalName *const *)b;
    return (left->order > right->order) - (left->order < right->order);
}

static gboolean collect_name(gpointer path, gpointer value, gpointer names)
{
    JournalName *name = g_memdup2(value, sizeof *name);
    name->path = g_strdup(path);
    g_ptr_array_add(names, name);
    return FALSE;
}

Journal *journal_parse(const char *text, gsize length, GError **error)
{
    static const char first_line[] = SIGNATURE " " FORMAT_VERSION "\n";
    /* A power cut may leave zeros in place of lines that were never synced, nor any after them. */
    length = strnlen(text, length);
    gboolean has_sums = g_str_has_prefix(text, first_line);
    if (!has_sums && !g_str_has_prefix(text, SIGNATURE " " VERSION_WITHOUT_SUMS "\n")) {
        fail(error, ERROR_DAMAGED, "its journal is from a later version of ltffs, or damaged");
        return NULL;
    }
    g_autoptr(Journal) journal = g_new0(Journal, 1);
    journal->names = g_ptr_array_new_with_free_func(name_free);
    journal->lost = g_ptr_array_new_with_free_func(name_free);
    journal->nodes = g_hash_table_new_full(g_int64_hash, g_int64_equal, NULL, node_free);
    journal->next_id = 1;
    journal->has_sums = has_sums;
    g_autoptr(GTree) names = g_tree_new_full(compare_paths, NULL, NULL, name_free);
    Replay replay = {.journal = journal, .names = names, .valid = TRUE};

    /* A last line with no newline was being written when the daemon died, and never took effect. */
    const char *line = text + strlen(first_line), *end;
    for (guint number = 2; (end = memchr(line, '\n', length - (gsize)(line - text))); number++) {
        g_autofree char *copy = g_strndup(line, (gsize)(end - line));
        if (!replay_line(&replay, copy)) {
            fail(error, ERROR_DAMAGED, "line %u of its journal is damaged", number);
            return NULL;
        }
        line = end + 1;
    }
    if (!journal->base.id) {
        fail(error, ERROR_DAMAGED, "its journal names no volume");
        return NULL;
    }
    g_tree_foreach(names, collect_name, journal->names);
    g_ptr_array_sort(journal->names, compare_order);
    return g_steal_pointer(&journal);
}

void journal_free(Journal *journal)
{
    g_free(journal->base.id);
    g_free(journal->base.source);
    g_free(journal->base.dialect);
    g_ptr_array_unref(journal->names);
    g_ptr_array_unref(journal->lost);
    g_hash_table_unref(journal->nodes);
    g_free(journal);
}
