#include "staging/status.h"

#include "base/report.h"
#include "base/thread.h"
#include "staging/ledger.h"

typedef struct {
    GPtrArray *lines; /* or NULL */
    guint count;
    guint64 bytes;
} Tally;

static void add_to_tally(Node *node, Link *link G_GNUC_UNUSED, const char *path, void *context)
{
    Tally *tally = context;
    tally->count++;
    tally->bytes += node->info->size;
    if (tally->lines)
        g_ptr_array_add(tally->lines,
                        g_strdup_printf("%12" G_GUINT64_FORMAT " %s%s%s", node->info->size,
                                        *path ? path : ".", node_is_directory(node) ? "/" : "",
                                        node->staged->writers ? " (open for writing)" : ""));
}

GPtrArray *workspace_status(Workspace *workspace)
{
    HOLD_LOCK(&workspace->lock);
    const Volume *volume = workspace->volume;
    const char *reason = workspace->read_only_reason;
    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);
    Tally tally = {.lines = g_ptr_array_new_with_free_func(g_free)};
    staging_walk(workspace, add_to_tally, &tally);
    g_ptr_array_add(lines, g_strdup_printf("volume: %s", volume->id));
    g_ptr_array_add(lines, g_strdup_printf("source: %s", volume->source));
    g_ptr_array_add(lines, g_strdup_printf("dialect: %s", volume_dialect_name(volume)));
    g_ptr_array_add(lines, g_strdup_printf("state: %s%s%s",
                                           workspace->committing ? "committing"
                                           : workspace->writable ? "writable"
                                                                 : "read-only",
                                           reason ? ": " : "", reason ? reason : ""));
    if (workspace->area)
        g_ptr_array_add(lines, g_strdup_printf("area: %s", workspace->area->path));
    g_ptr_array_add(lines, g_strdup_printf("staged: %u files, %" G_GUINT64_FORMAT " bytes",
                                           tally.count, tally.bytes));
    g_ptr_array_extend_and_steal(lines, tally.lines);
    return lines;
}

void workspace_report_kept(Workspace *workspace)
{
    HOLD_LOCK(&workspace->lock);
    Tally tally = {0};
    staging_walk(workspace, add_to_tally, &tally);
    if (tally.count)
        report("%u files stay staged in %s; see 'ltffs staged'", tally.count,
               workspace->area->path);
}
