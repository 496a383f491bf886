#include "files/filesystem_open.h"

#include "base/report.h"
#include "files/handle.h"
#include "label/user.h"
#include "scan/volume_open.h"
#include "staging/ledger.h"
#include "staging/recover.h"
#include "tree/build.h"
#include "write/writer.h"

enum {
    MOST_PROBLEMS_SHOWN = 20
};

static gboolean check_writing(Filesystem *filesystem, GError **error)
{
    Volume *volume = filesystem->volume;
    WriteOptions *write = &filesystem->options.write;
    const char *codepage = filesystem->options.volume.view.codepage;
    if (!writer_check_block(volume->last_reel->format, write->block_length, error))
        return FALSE;
    if (volume->catalog.dialect->ebcdic &&
        !(write->codepage = codepage_get(codepage ? codepage : CODEPAGE_DEFAULT, error)))
        return FALSE;
    if (filesystem->options.capacity &&
        (!volume->capacity || filesystem->options.capacity < volume->capacity))
        volume->capacity = filesystem->options.capacity;
    WriteOptions used = writer_fit_options(volume, write);
    if (!dialect_check_options(volume->catalog.dialect, used.block_is_default ? &used : write,
                               error))
        return FALSE;
    guint32 fitted = used.block_length;
    /* Of a large default, mkfs.ltffs has warned. */
    if (user_default_block(volume->catalog.labels.labels) <= volume->catalog.dialect->longest_block)
        dialect_warn_of_block(volume->catalog.dialect, fitted);
    if (write->block_length && fitted != write->block_length)
        report("new files get blocks of %u bytes, not %u, so that the system that volume %s is "
               "made for can read them",
               fitted, write->block_length, volume_name(volume));
    return TRUE;
}

static gboolean decide_writing(Filesystem *filesystem, GError **error)
{
    g_autoptr(GError) failure = NULL;
    filesystem->why_read_only = volume_why_read_only(filesystem->volume);
    if (!filesystem->why_read_only && !area_make_root(filesystem->staging.root, &failure)) {
        if (filesystem->options.staging) {
            g_propagate_error(error, g_steal_pointer(&failure));
            return FALSE;
        }
        filesystem->why_read_only = g_strconcat(failure->message, "; see staging=", NULL);
    }
    filesystem->writable = !filesystem->why_read_only;
    if (!filesystem->writable)
        report("volume %s is mounted read-only: %s", volume_name(filesystem->volume),
               filesystem->why_read_only);
    return !filesystem->writable || check_writing(filesystem, error);
}

static gboolean prepare(Filesystem *filesystem, GError **error)
{
    Volume *volume = filesystem->volume;
    gboolean wants_writing = filesystem->options.volume.medium.access != MEDIUM_READ;
    g_auto(Match) match = {0};
    if (wants_writing && !match_find(volume, filesystem->staging.root, filesystem->options.adopt,
                                     filesystem->options.volume.progress, &match, error))
        return FALSE;
    volume_report_problems(volume, MOST_PROBLEMS_SHOWN);
    volume_suggest_more(volume);
    if ((wants_writing && !decide_writing(filesystem, error)) ||
        !(filesystem->tree = tree_build(volume, NULL, error)))
        return FALSE;
    if (filesystem->options.adopt && !filesystem->writable)
        return fail(error, ERROR_REFUSED, "adopt= needs a volume that can be written");
    if (match.area && !recover_files(filesystem, &match, error))
        return FALSE;
    ledger_note_space(filesystem);
    return TRUE;
}

Filesystem *filesystem_open(const char *source, const FilesystemOptions *options, GError **error)
{
    GError *failure = NULL;
    Volume *volume = volume_open(source, &options->volume, &failure);
    if (!volume) {
        if (error_is(failure, ERROR_NOT_TAPE) || error_is(failure, ERROR_BLANK))
            match_explain_blank(options->staging, source);
        g_propagate_error(error, failure);
        return NULL;
    }
    Filesystem *filesystem = g_new0(Filesystem, 1);
    filesystem->options = *options;
    filesystem->volume = volume;
    filesystem->staging.root = area_root(options->staging);
    filesystem->staging.next_id = 1;
    filesystem->staging.lost_records = g_string_new(NULL);
    filesystem->staging.lost_ids = g_array_new(FALSE, FALSE, sizeof(guint64));
    filesystem->superseded = g_hash_table_new_full(g_str_hash, g_str_equal, g_free, NULL);
    filesystem->handles.open = g_hash_table_new(NULL, NULL);
    if (prepare(filesystem, error))
        return filesystem;
    filesystem_close(filesystem, FALSE, NULL);
    return NULL;
}

gboolean filesystem_close(Filesystem *filesystem, gboolean eject, GError **error)
{
    handles_abandon(filesystem);
    /* Whoever is waiting for the medium must find the area free. */
    g_clear_pointer(&filesystem->staging.area, area_free);
    gboolean closed = volume_close(filesystem->volume, eject, error);
    g_clear_pointer(&filesystem->tree, tree_free);
    g_hash_table_unref(filesystem->handles.open);
    g_hash_table_unref(filesystem->superseded);
    g_array_unref(filesystem->staging.lost_ids);
    g_string_free(filesystem->staging.lost_records, TRUE);
    g_free(filesystem->staging.root);
    g_free(filesystem->why_read_only);
    g_free(filesystem);
    return closed;
}
