/* ltffs catalog */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/escape.h"
#include "base/report.h"
#include "cmd/command.h"
#include "cmd/subcommands.h"
#include "files/patterns.h"
#include "known/codec.h"
#include "known/saved.h"
#include "options/suggest.h"
#include "tree/build.h"

typedef struct {
    int directory;
    GArray *saved; /* Summary, newest first */
    gboolean json;
    guint printed;
} Job;

static const Summary *summary_at(const Job *job, guint index)
{
    return &g_array_index(job->saved, Summary, index);
}

/* A tape has a catalog for each way in which it has been read. */
static gboolean is_newest_of_its_tape(const Job *job, guint index)
{
    for (guint i = 0; i < index; i++) {
        if (summary_at(job, i)->tape_id == summary_at(job, index)->tape_id)
            return FALSE;
    }
    return TRUE;
}

static char *id_of(const Summary *summary)
{
    return g_strdup_printf("%016" G_GINT64_MODIFIER "x", summary->tape_id);
}

static const char *name_of(const Summary *summary)
{
    return *summary->volume_id ? summary->volume_id : "-";
}

static char *date_of(gint64 seconds)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_unix_utc(seconds);
    return time ? g_date_time_format(time, "%Y-%m-%d %H:%M:%S") : g_strdup("?");
}

/* Starts an object with the fields that name its tape. */
static GString *begin_object(Job *job, const Summary *summary)
{
    g_autofree char *id = id_of(summary);
    GString *object = g_string_new(job->printed++ ? ",\n" : "\n");
    g_string_append_printf(object, "{\"tape\": \"%s\", \"volume_id\": ", id);
    escape_append_json(object, summary->volume_id, -1);
    return object;
}

static void print_tape(Job *job, const Summary *summary)
{
    g_autofree char *date = date_of(summary->time / G_USEC_PER_SEC);
    if (job->json) {
        g_autoptr(GString) object = begin_object(job, summary);
        printf("%s, \"files\": %" G_GUINT64_FORMAT ", \"size\": %" G_GUINT64_FORMAT
               ", \"saved\": \"%s\"}",
               object->str, summary->files, summary->bytes, date);
        return;
    }
    g_autofree char *id = id_of(summary);
    if (!job->printed++)
        command_print("%-16s %-6s %8s %15s %s", "tape", "volume", "files", "size", "saved (UTC)");
    command_print("%s %-6s %8" G_GUINT64_FORMAT " %15" G_GUINT64_FORMAT " %s", id, name_of(summary),
                  summary->files, summary->bytes, date);
}

static int list_tapes(Job *job)
{
    fputs(job->json ? "{\"tapes\": [" : "", stdout);
    for (guint i = 0; i < job->saved->len; i++) {
        if (is_newest_of_its_tape(job, i))
            print_tape(job, summary_at(job, i));
    }
    fputs(job->json ? "\n]}\n" : "", stdout);
    return EXIT_SUCCESS;
}

static void print_file(Job *job, const Summary *summary, Entry *entry, const char *path)
{
    g_autofree char *date = date_of(entry->info.mtime);
    guint32 position = entry_tape_file(entry)->number;
    guint64 size = S_ISDIR(entry->info.mode) ? 0 : entry->info.size;
    if (!job->json) {
        g_autofree char *id = id_of(summary);
        command_print("%s %-6s %5u %s %11" G_GUINT64_FORMAT " %s", id, name_of(summary), position,
                      date, size, path);
        return;
    }
    g_autoptr(GString) object = begin_object(job, summary);
    json_add_path(object, path);
    printf("%s, \"position\": %u, \"size\": %" G_GUINT64_FORMAT ", \"mtime\": %" G_GINT64_FORMAT
           ", \"date\": \"%s\"}",
           object->str, position, size, entry->info.mtime, date);
}

/* Whoever searches may not know the directory, so a pattern may start at any level. */
static gboolean matches_at_any_level(const char *const *patterns, const char *path,
                                     PatternUse *used)
{
    gboolean matches = patterns_select(patterns, path, used);
    for (const char *slash = path; (slash = strchr(slash, '/'));)
        matches |= patterns_select(patterns, ++slash, used);
    return matches;
}

/* An earlier version of a file is found by the name that it had then, too. */
static gboolean is_sought(const char *const *patterns, const char *path, PatternUse *used)
{
    g_autofree char *original = g_strdup(path);
    char *suffix = g_str_has_suffix(path, "~") ? g_strrstr(original, ".~") : NULL;
    if (suffix)
        *suffix = '\0';
    return matches_at_any_level(patterns, path, used) |
           (suffix && matches_at_any_level(patterns, original, used));
}

/* `shown` has the paths that other catalogs of the tape have given. FALSE if this one is damaged.
 */
static gboolean find_in(Job *job, const Summary *summary, const char *const *patterns,
                        PatternUse *used, GHashTable *shown)
{
    Region part;
    g_auto(Fd) fd = saved_open(job->directory, summary, PART_CATALOG + 1, &part);
    g_autofree Volume *volume = g_new0(Volume, 1);
    g_autoptr(GArray) placed = g_array_new(FALSE, FALSE, sizeof(Placed));
    volume->source = (char *)name_of(summary);
    catalog_init(&volume->catalog, NULL);
    Tree *tree = fd >= 0 && codec_read(&volume->catalog, part, NULL)
                     ? tree_build(volume, placed, NULL)
                     : NULL;
    gboolean is_sound = tree != NULL;
    for (guint i = 0; tree && i < placed->len; i++) {
        const Placed *file = &g_array_index(placed, Placed, i);
        g_autofree char *path = file->link ? link_path(file->link) : NULL;
        g_autofree char *key = NULL;
        if (!path || !is_sought(patterns, path, used))
            continue;
        key = g_strdup_printf("%u %u", entry_tape_file(file->entry)->number,
                              file->entry->is_member ? file->entry->number : 0);
        if (g_hash_table_add(shown, g_steal_pointer(&key)))
            print_file(job, summary, file->entry, path);
    }
    g_clear_pointer(&tree, tree_free);
    catalog_clear(&volume->catalog);
    return is_sound;
}

static int find_files(Job *job, const char *const *patterns)
{
    g_autofree PatternUse *used = g_new0(PatternUse, g_strv_length((GStrv)patterns));
    guint failures = 0;
    fputs(job->json ? "{\"files\": [" : "", stdout);
    for (guint first = 0; first < job->saved->len; first++) {
        g_autoptr(GHashTable) shown = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
        for (guint i = is_newest_of_its_tape(job, first) ? first : G_MAXUINT; i < job->saved->len;
             i++) {
            const Summary *summary = summary_at(job, i);
            if (summary->tape_id != summary_at(job, first)->tape_id ||
                find_in(job, summary, patterns, used, shown))
                continue;
            report("a catalog of volume %s is damaged, and was not searched; listing that tape "
                   "makes a new one",
                   name_of(summary));
            failures++;
        }
    }
    fputs(job->json ? "\n]}\n" : "", stdout);
    fflush(stdout);
    return failures + patterns_report_unused(patterns, used) ? EXIT_FAILURE : EXIT_SUCCESS;
}

static int forget_tape(const Job *job, const char *name)
{
    const Summary *chosen = NULL;
    for (guint i = 0; i < job->saved->len; i++) {
        const Summary *summary = summary_at(job, i);
        g_autofree char *id = id_of(summary);
        if (strcmp(name, id) != 0 && g_ascii_strcasecmp(name, summary->volume_id) != 0)
            continue;
        if (chosen && chosen->tape_id != summary->tape_id) {
            report("several tapes are called %s; give the id that 'ltffs catalog' shows", name);
            return EXIT_FAILURE;
        }
        chosen = summary;
    }
    if (!chosen)
        report("no known tape is called '%s'; 'ltffs catalog' lists them", name);
    for (guint i = 0; chosen && i < job->saved->len; i++) {
        if (summary_at(job, i)->tape_id == chosen->tape_id &&
            !saved_remove(job->directory, summary_at(job, i))) {
            report("cannot remove the catalog of %s: %s", name, g_strerror(errno));
            return EXIT_FAILURE;
        }
    }
    return chosen ? EXIT_SUCCESS : EXIT_FAILURE;
}

int subcommand_catalog(int argc, char **argv)
{
    Job job = {0};
    const GOptionEntry options[] = {
        {"json", 'j', 0, G_OPTION_ARG_NONE, &job.json, "Give the tapes or the files as JSON", NULL},
        {0}};
    const Syntax syntax = {
        "ltffs catalog", "[list | find PATTERN... | forget TAPE]",
        "List the tapes whose catalogs are saved, find files on them, or forget one.", options, 0};
    if (!command_parse(&syntax, &argc, &argv, NULL))
        return EXIT_USAGE;
    const char *action = argc > 1 ? argv[1] : "list";
    static const char *const actions[] = {"list", "find", "forget", NULL};
    if (!g_strv_contains(actions, action)) {
        g_autofree char *hint = suggest_hint(action, actions);
        report("unknown action '%s'%s", action, hint);
        return EXIT_USAGE;
    }
    g_autoptr(GError) error = NULL;
    g_auto(Fd) directory = job.directory = saved_open_directory(FALSE, &error);
    if (error)
        return command_fail(error, EXIT_FAILURE);
    g_autoptr(GArray) saved = saved_list(directory, NULL);
    job.saved = saved;
    guint unusable = saved_sweep(directory, NULL);
    if (unusable)
        report("%u catalog%s left out, being damaged or of another release; listing a tape makes a "
               "new one",
               unusable, unusable == 1 ? " is" : "s are");
    if (strcmp(action, "list") == 0 && argc <= 2)
        return list_tapes(&job);
    if (strcmp(action, "find") == 0 && argc > 2)
        return find_files(&job, (const char *const *)argv + 2);
    if (strcmp(action, "forget") == 0 && argc == 3)
        return forget_tape(&job, argv[2]);
    report("usage: %s [OPTION...] %s", syntax.name, syntax.operands);
    return EXIT_USAGE;
}
