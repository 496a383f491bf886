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
                                        node->staged->writers           ? " (open for writing)"
                                        : staged_is_stump(node->staged) ? " (incomplete)"
                                                                        : ""));
}

GPtrArray *filesystem_status(Filesystem *filesystem)
{
    HOLD_LOCK(&filesystem->lock);
    const Volume *volume = filesystem->volume;
    const char *reason = filesystem->why_read_only;
    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);
    Tally tally = {.lines = g_ptr_array_new_with_free_func(g_free)};
    ledger_walk(filesystem, add_to_tally, &tally);
    const char *state = filesystem->committing ? "committing"
                        : filesystem->writable ? "writable"
                                               : "read-only";
    g_ptr_array_add(lines, g_strdup_printf("volume: %s", volume->catalog.id));
    g_ptr_array_add(lines, g_strdup_printf("source: %s", volume->source));
    g_ptr_array_add(lines, g_strdup_printf("dialect: %s", catalog_dialect_name(&volume->catalog)));
    if (volume->catalog.keeper)
        g_ptr_array_add(lines, g_strconcat("belongs to: ", volume->catalog.keeper->program, NULL));
    if (volume_is_recalled(volume))
        g_ptr_array_add(
            lines,
            g_strconcat("catalog: saved by an earlier command",
                        volume_is_contradicted(volume) ? ", and wrong; mount the tape again" : "",
                        NULL));
    g_ptr_array_add(lines, g_strconcat("state: ", state, reason ? ": " : NULL, reason, NULL));
    if (filesystem->staging.area)
        g_ptr_array_add(lines, g_strdup_printf("area: %s", filesystem->staging.area->path));
    g_ptr_array_add(lines,
                    g_strdup_printf("staged: %u file%s, %" G_GUINT64_FORMAT " byte%s", tally.count,
                                    plural(tally.count), tally.bytes, plural(tally.bytes)));
    g_ptr_array_extend_and_steal(lines, tally.lines);
    return lines;
}

void filesystem_report_kept(Filesystem *filesystem)
{
    HOLD_LOCK(&filesystem->lock);
    Tally tally = {0};
    ledger_walk(filesystem, add_to_tally, &tally);
    if (tally.count)
        report("%u file%s staged in %s; see 'ltffs staged'", tally.count,
               tally.count == 1 ? " stays" : "s stay", filesystem->staging.area->path);
}
