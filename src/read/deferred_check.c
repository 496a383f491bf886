#include "read/deferred_check.h"

#include "base/thread.h"

enum {
    MARGIN_BEFORE = 48 * 1024, /* decoding starts at a checkpoint */
    MARGIN_AFTER = 8 * 1024,
    LARGEST_PRELOAD = 2 * 1024 * 1024,
};

void late_survey_free(LateSurvey *late)
{
    survey_free(late->survey);
    g_free(late);
}

static LateSurvey *start(const Volume *volume, Entry *entry)
{
    gboolean on_drive = volume->last_reel->is_drive;
    ViewPlan plan = {.shown = {entry->recipe, entry->info.size},
                     .verifies = entry->has_checksum != 0,
                     .shown_is_original = TRUE};
    LateSurvey *late = g_new0(LateSurvey, 1);
    late->survey = survey_new(on_drive);
    late->position = late->reach_position = entry->section.data;
    entry->index = index_new(on_drive);
    survey_start(late->survey, entry, &plan);
    return late;
}

void late_survey_preload(Volume *volume, const Entry *entry, Reader *reader, guint64 offset,
                         guint64 end)
{
    const Section *section = &entry->section;
    g_mutex_lock(&volume->reading);
    const LateSurvey *late = g_hash_table_lookup(volume->late_surveys, entry);
    gboolean waits = late && late->taken && late->reach <= offset && offset + MARGIN_BEFORE < end;
    guint64 reach = waits ? late->reach : 0;
    Position position = waits ? late->reach_position : 0;
    g_mutex_unlock(&volume->reading);
    if (!waits)
        return;
    double stretch = (double)(section->trailer - section->data) / (double)entry->info.size;
    Position from = position + (Position)((double)(offset - reach) * stretch);
    Position to = position + (Position)((double)(end - reach) * stretch) + MARGIN_AFTER;
    from -= MIN(from - section->data, MARGIN_BEFORE);
    medium_preload(reader_seek(volume, reader, section->reel, from, 1), from,
                   MIN(MIN(to, from + LARGEST_PRELOAD), section->trailer));
}

static gint compare_offsets(gconstpointer a, gconstpointer b)
{
    guint64 left = *(const guint64 *)a, right = *(const guint64 *)b;
    return (left > right) - (left < right);
}

/* With the lock held, when a reader leaves. */
static void pass_on(Volume *volume, Entry *entry, LateSurvey *late)
{
    if (late->waiting)
        g_cond_broadcast(&late->turn_ended);
    else if (!late->taken && g_atomic_int_get(&entry->surveyed))
        g_hash_table_remove(volume->late_surveys, entry);
}

LateSurvey *late_survey_begin_turn(Volume *volume, Entry *entry, guint64 offset, guint64 end)
{
    HOLD_LOCK(&volume->reading);
    if (g_atomic_int_get(&entry->surveyed))
        return NULL;
    LateSurvey *late = g_hash_table_lookup(volume->late_surveys, entry);
    if (!late)
        g_hash_table_insert(volume->late_surveys, entry, late = start(volume, entry));
    late->waiting = g_list_insert_sorted(late->waiting, &offset, compare_offsets);
    gboolean needed;
    while ((needed = !g_atomic_int_get(&entry->surveyed) && late->reach < end) &&
           (late->taken || late->waiting->data != &offset))
        g_cond_wait(&late->turn_ended, &volume->reading);
    late->waiting = g_list_remove(late->waiting, &offset);
    late->taken |= needed;
    if (!needed)
        pass_on(volume, entry, late);
    return needed ? late : NULL;
}

void late_survey_end_turn(Volume *volume, Entry *entry, LateSurvey *late)
{
    survey_rest(late->survey);
    HOLD_LOCK(&volume->reading);
    late->reach = survey_reach(late->survey);
    late->reach_position = late->position;
    late->taken = FALSE;
    pass_on(volume, entry, late);
}

gboolean late_survey_advance(Volume *volume, Entry *entry, LateSurvey *late, Reader *reader,
                             guint64 end, GError **error)
{
    Survey *survey = late->survey;
    gsize wanted = (gsize)(MIN(end, entry->info.size) - MIN(end, survey_reach(survey)));
    Medium *medium =
        reader_seek(volume, reader, entry->section.reel, late->position, wanted + wanted / 8);
    Item item = {.kind = ITEM_BLOCK};
    while (item_is_data(&item) && survey_reach(survey) < end && !survey_has_stopped(survey)) {
        medium_read(medium, &item);
        if (item_is_data(&item)) {
            survey_item(survey, late->position, &item);
            late->position = medium->position;
        }
    }
    /* The scan got past here, so this may be the drive's fault, and a later read may succeed. */
    if (item_is_last(&item))
        return volume_fail_at_block(volume, entry, survey_block_count(survey) + 1, item.fault,
                                    error);
    if (item.kind == ITEM_MARK)
        survey_end_section(survey, entry->section.block_count);
    if (item.kind == ITEM_MARK || survey_has_stopped(survey)) {
        survey_finish(survey);
        g_atomic_int_set(&entry->surveyed, TRUE);
    }
    return TRUE;
}
