#include "catalog/volume.h"

#include "base/io.h"
#include "base/report.h"
#include "read/deferred_check.h"
#include "scan/scan.h"

static void problem_free(gpointer data)
{
    Problem *problem = data;
    g_free(problem->text);
    g_free(problem);
}

GStrv volume_split_source(const char *source)
{
    return g_strsplit(source, ":", g_file_test(source, G_FILE_TEST_EXISTS) ? 1 : -1);
}

static gboolean open_reels(Volume *volume, GError **error)
{
    g_auto(GStrv) paths = volume_split_source(volume->source);
    guint count = g_strv_length(paths);
    if (count == 0)
        return fail(error, ERROR_USAGE, "the source has an empty name");
    if (count > VOLUME_MAX_REELS)
        return fail(error, ERROR_LIMIT, "a set may have at most %u volumes", VOLUME_MAX_REELS);
    for (guint i = 0; i < count; i++) {
        MediumOptions options = volume->options.medium;
        if (i + 1 < count)
            options.access = MEDIUM_READ;
        Medium *medium = medium_open(paths[i], &options, error);
        if (!medium)
            return FALSE;
        g_ptr_array_add(volume->reels, medium);
        if (medium->is_drive && count > 1)
            return fail(error, ERROR_USAGE,
                        "%s: a set must be made of images; see 'ltffs copy' to make them",
                        paths[i]);
        volume->last_reel = medium;
        volume->capacity = medium->capacity;
    }
    return TRUE;
}

Volume *volume_open(const char *source, const VolumeOptions *options, GError **error)
{
    g_autoptr(Volume) volume = g_new0(Volume, 1);
    volume->source = g_strdup(source);
    volume->options = *options;
    volume->reels = g_ptr_array_new_with_free_func((GDestroyNotify)medium_free);
    volume->entries = g_ptr_array_new_with_free_func((GDestroyNotify)entry_free);
    volume->problems = g_ptr_array_new_with_free_func(problem_free);
    volume->label_spool = -1;
    volume->idle_readers = g_ptr_array_new_with_free_func((GDestroyNotify)reader_free);
    volume->late_surveys =
        g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)late_survey_free);
    if (!open_reels(volume, error) || !scan_volume(volume, error))
        return NULL;
    volume->options.progress = NULL;
    return g_steal_pointer(&volume);
}

gboolean volume_close(Volume *volume, gboolean eject, GError **error)
{
    gboolean closed = TRUE;
    g_ptr_array_unref(volume->idle_readers);
    g_hash_table_unref(volume->late_surveys);
    if (volume->reels->len)
        closed = medium_close(g_ptr_array_steal_index(volume->reels, volume->reels->len - 1), eject,
                              error);
    g_ptr_array_unref(volume->reels);
    g_ptr_array_unref(volume->entries);
    g_ptr_array_unref(volume->problems);
    buffer_clear(&volume->boot_blocks);
    io_close(volume->label_spool);
    g_free(volume->source);
    g_free(volume);
    return closed;
}

void volume_free(Volume *volume)
{
    if (volume)
        volume_close(volume, FALSE, NULL);
}

gboolean volume_wants_all_data(const char *path G_GNUC_UNUSED, const void *context G_GNUC_UNUSED)
{
    return TRUE;
}

const char *volume_name(const Volume *volume)
{
    return *volume->id ? volume->id : volume->source;
}

const char *volume_dialect_name(const Volume *volume)
{
    return volume->dialect ? volume->dialect->name : "unlabeled";
}

char *volume_damage_message(const Volume *volume, const Entry *entry, const char *damage)
{
    g_autofree char *name = entry_display_name(entry);
    return g_strdup_printf("volume %s, file %u (%s): %s", volume_name(volume), entry->position,
                           name, damage);
}

gboolean volume_fail_at_block(const Volume *volume, const Entry *entry, guint64 block,
                              const char *fault, GError **error)
{
    g_autofree char *what = g_strdup_printf("block %" G_GUINT64_FORMAT ": %s", block,
                                            fault ? fault : "the data ends before it should");
    g_autofree char *message = volume_damage_message(volume, entry, what);
    return fail(error, ERROR_IO, "%s", message);
}

guint volume_report_files(const Volume *volume, guint most)
{
    guint count = 0;
    for (guint i = 0; i < volume->entries->len; i++) {
        const Entry *entry = volume->entries->pdata[i];
        if (entry->damage && count++ < most) {
            g_autofree char *message = volume_damage_message(volume, entry, entry->damage);
            report("%s", message);
        }
    }
    return count;
}

guint volume_report_structure(const Volume *volume, guint most)
{
    guint count = 0;
    for (guint i = 0; i < volume->problems->len; i++) {
        const Problem *problem = volume->problems->pdata[i];
        count += problem->is_damage ? 1 : 0;
        if (i < most)
            report("volume %s: %s", volume_name(volume), problem->text);
    }
    return count;
}

guint volume_report_problems(const Volume *volume, guint most)
{
    guint files = volume_report_files(volume, most);
    guint others = volume_report_structure(volume, most);
    if (most && (files > most || volume->problems->len > most))
        report("volume %s: there is more; fsck.ltffs lists it all", volume_name(volume));
    return files + others;
}

guint volume_count_damage(const Volume *volume)
{
    return volume_report_problems(volume, 0);
}

const char *volume_append_obstacle(const Volume *volume)
{
    const Medium *medium = volume->last_reel;
    if (medium->write_obstacle)
        return medium->write_obstacle;
    if (!volume->dialect)
        return "the tape is unlabeled";
    for (guint i = 0; i < volume->problems->len; i++) {
        const Problem *problem = volume->problems->pdata[i];
        if (!problem->is_damage)
            return problem->text;
    }
    gboolean damaged = volume_count_damage(volume) > 0;
    if (damaged && volume->tail.state == TAIL_TORN && !volume->tail.is_ours)
        return "the volume is damaged: its end is torn, which fsck.ltffs --repair can close";
    if (damaged)
        return "the volume is damaged";
    if (medium->format->only_block && !volume->dialect->fits_plain_file)
        return "only ULTRIX volumes can be written in ltf's plain-file form";
    return volume->dialect_obstacle;
}

guint64 volume_fingerprint(const Volume *volume, guint count)
{
    return count ? ((const Entry *)volume->entries->pdata[count - 1])->fingerprint
                 : volume->first_fingerprint;
}

gboolean volume_has_problem_in(const Volume *volume, guint first, guint last)
{
    for (guint i = 0; i < volume->problems->len; i++) {
        guint before = ((const Problem *)volume->problems->pdata[i])->entries_before;
        if (before >= first && before <= last)
            return TRUE;
    }
    return FALSE;
}

void volume_forget_problems(Volume *volume, guint count)
{
    for (guint i = volume->problems->len; i-- > 0;) {
        if (((const Problem *)volume->problems->pdata[i])->entries_before >= count)
            g_ptr_array_remove_index(volume->problems, i);
    }
}

void volume_disown_tail(Volume *volume, guint count)
{
    Tail *tail = &volume->tail;
    if (count < volume->entries->len) {
        tail->append_at = ((const Entry *)volume->entries->pdata[count])->section.start;
        g_ptr_array_set_size(volume->entries, (gint)count);
    }
    volume_forget_problems(volume, count);
    if (!volume->last_reel->is_drive)
        tail->used = tail->append_at;
    tail->whole_entries = count;
    tail->state = TAIL_TORN;
    tail->is_ours = TRUE;
}
