/* ltffs status, commit and staged: the files that wait for a tape, in a mount or outside one */
#include <stdlib.h>

#include "base/io.h"
#include "base/report.h"
#include "cmd/command.h"
#include "cmd/subcommands.h"
#include "files/extract.h"
#include "fs/control.h"
#include "options/suggest.h"
#include "staging/recover.h"
#include "tree/build.h"

static int ask_daemon(const Syntax *syntax, const char *request, int argc, char **argv)
{
    if (!command_parse(syntax, &argc, &argv, NULL))
        return EXIT_USAGE;
    g_autoptr(GError) error = NULL;
    g_auto(MountInfo) mount = {0};
    g_auto(Fd) daemon = mount_table_find_around(argc > 1 ? argv[1] : ".", &mount, &error)
                            ? control_connect(&mount, &error)
                            : -1;
    gboolean succeeded = FALSE;
    if (daemon < 0 || !control_request(daemon, request, &succeeded, &error))
        return command_fail(error, EXIT_FAILURE);
    return succeeded ? EXIT_SUCCESS : EXIT_FAILURE;
}

int subcommand_status(int argc, char **argv)
{
    const Syntax syntax = {"ltffs status", "[DIR]",
                           "Show the mounted volume that DIR is in, and what is staged for it.",
                           NULL, 0};
    return ask_daemon(&syntax, REQUEST_STATUS, argc, argv);
}

int subcommand_commit(int argc, char **argv)
{
    const Syntax syntax = {"ltffs commit", "[DIR]",
                           "Record the staged files of the mount that DIR is in, and stay mounted.",
                           NULL, 0};
    return ask_daemon(&syntax, REQUEST_COMMIT, argc, argv);
}

static void print_names(const GPtrArray *names, gboolean lost, gboolean in_use)
{
    for (guint i = 0; i < names->len; i++) {
        const JournalName *name = names->pdata[i];
        const char *unfinished = in_use && !lost ? " (open for writing)" : " (incomplete)";
        command_print("%12" G_GUINT64_FORMAT " %s%s%s", name->node->info.size,
                      *name->path ? name->path : ".", S_ISDIR(name->node->info.mode) ? "/" : "",
                      lost || name->node->unfinished ? unfinished : "");
    }
}

static gboolean list_area(const char *root, const char *name, GError **error)
{
    g_autoptr(Journal) journal = NULL;
    g_autoptr(Area) area = area_open(root, name, &journal, error);
    if (!area)
        return FALSE;
    if (!area->in_use)
        area_verify(area, journal);
    gboolean in_use = area->in_use;
    g_clear_pointer(&area, area_free); /* a mount must not have to wait for a pager */
    guint count = journal->names->len + journal->lost->len;
    command_print("%s: %u file%s for volume %s in %s%s", name, count, plural(count),
                  journal->base.id, journal->base.source,
                  in_use                  ? " (mounted)"
                  : journal->commit_begun ? " (a commit was interrupted)"
                                          : "");
    print_names(journal->names, FALSE, in_use);
    print_names(journal->lost, TRUE, in_use);
    return TRUE;
}

static int list_areas(const char *root, const char *only)
{
    g_autoptr(GError) error = NULL;
    g_auto(GStrv) names =
        only ? g_strdupv((char *[]){(char *)only, NULL}) : area_list(root, &error);
    if (!names)
        return command_fail(error, EXIT_FAILURE);
    int status = EXIT_SUCCESS;
    for (char **name = names; *name; name++) {
        if (!list_area(root, *name, &error) && (only || area_exists(root, *name)))
            status = command_fail(error, EXIT_FAILURE);
        g_clear_error(&error);
    }
    return status;
}

static void add_names(Tree *tree, const GPtrArray *names, gboolean lost, GHashTable *nodes)
{
    for (guint i = 0; i < names->len; i++) {
        const JournalName *name = names->pdata[i];
        gboolean incomplete = lost || name->node->unfinished;
        g_autofree char *marked = g_strconcat(name->path, incomplete ? ".incomplete" : "", NULL);
        g_autofree char *path = tree_clean_path(marked);
        if (incomplete)
            report("%s was never finished, and is exported as %s", name->path, path);
        recover_name(tree, name, path, nodes);
    }
}

static gboolean export_area(const Area *area, Journal *journal, const ExtractOptions *options,
                            GError **error)
{
    g_autoptr(Tree) tree = tree_new();
    g_autoptr(GHashTable) nodes = g_hash_table_new(g_int64_hash, g_int64_equal);
    guint failures = 0;
    g_autoptr(Sources) sources =
        sources_new((const char *[]){area->path, journal->base.source, NULL});
    ExtractOptions guarded = *options;
    guarded.sources = sources;
    area_verify(area, journal);
    add_names(tree, journal->lost, TRUE, nodes);
    add_names(tree, journal->names, FALSE, nodes);
    return extract_staged(tree, area, &guarded, &failures, error) &&
           (!failures ||
            fail(error, ERROR_IO, "%u file%s could not be exported", failures, plural(failures)));
}

/* With no directory to export to, discards the area, which needs no readable journal. */
static int change_area(const char *root, const char *name, const ExtractOptions *export)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Journal) journal = NULL;
    g_autoptr(Area) area = export->directory ? area_open(root, name, &journal, &error)
                                             : area_take(root, name, NULL, NULL, &error);
    if (area && export->directory)
        export_area(area, journal, export, &error);
    else if (area && area->in_use)
        fail(&error, ERROR_BUSY, "%s belongs to a mounted tape; remove the files there instead",
             name);
    else if (area)
        area_remove(area, &error);
    return error ? command_fail(error, EXIT_FAILURE) : EXIT_SUCCESS;
}

int subcommand_staged(int argc, char **argv)
{
    g_autofree char *staging = NULL;
    ExtractOptions export = {
        .patterns = (const char *[]){NULL}, .ownership = OWNERSHIP_AS_RECORDED, .durable = TRUE};
    const GOptionEntry options[] = {{"staging", 's', 0, G_OPTION_ARG_FILENAME, &staging,
                                     "The directory given to mount as staging=", "DIR"},
                                    {"overwrite", 'f', 0, G_OPTION_ARG_NONE, &export.overwrite,
                                     "Let export replace files that exist", NULL},
                                    {0}};
    const Syntax syntax = {"ltffs staged", "[list [AREA] | export AREA DIR | discard AREA]",
                           "List, export or discard the files that wait for a tape.", options, 0};
    if (!command_parse(&syntax, &argc, &argv, NULL))
        return EXIT_USAGE;
    g_autofree char *root = area_root(staging);
    const char *action = argc > 1 ? argv[1] : "list";
    static const char *const actions[] = {"list", "export", "discard", NULL};
    if (!g_strv_contains(actions, action)) {
        g_autofree char *hint = suggest_hint(action, actions);
        report("unknown action '%s'%s", action, hint);
        return EXIT_USAGE;
    }
    if (strcmp(action, "list") == 0 && argc <= 3)
        return list_areas(root, argc == 3 ? argv[2] : NULL);
    export.directory = argc == 4 ? argv[3] : NULL;
    if ((strcmp(action, "export") == 0 && argc == 4) ||
        (strcmp(action, "discard") == 0 && argc == 3))
        return change_area(root, argv[2], &export);
    report("usage: %s [OPTION...] %s", syntax.name, syntax.operands);
    return EXIT_USAGE;
}
