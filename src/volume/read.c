#include "volume/read.h"

#include "volume/survey.h"

enum {
    MOST_IDLE_READERS = 8,
    /* A file up to this size is checked whole before its first byte is given out. */
    CHECKED_FIRST = 4 * 1024 * 1024,
};

struct Reader {
    Medium *media[VOLUME_MAX_REELS];
    Decoder decoder;
};

/* The survey of a file that the scan spaced over, which goes on as the file is read. */
typedef struct {
    GMutex advancing;
    Survey *survey;
    Position position;
    guint64 reach; /* under the readers' lock, as is `users` */
    guint users;
} LateSurvey;

struct Readers {
    GMutex lock;
    GPtrArray *idle;
    GHashTable *late_surveys; /* by Entry */
};

static void reader_free(gpointer data)
{
    Reader *reader = data;
    for (gsize i = 0; i < G_N_ELEMENTS(reader->media); i++)
        medium_free(reader->media[i]);
    decoder_clear(&reader->decoder);
    g_free(reader);
}

static void late_survey_free(gpointer data)
{
    LateSurvey *late = data;
    survey_free(late->survey);
    g_free(late);
}

Readers *readers_new(void)
{
    Readers *readers = g_new0(Readers, 1);
    readers->idle = g_ptr_array_new_with_free_func(reader_free);
    readers->late_surveys = g_hash_table_new_full(NULL, NULL, NULL, late_survey_free);
    return readers;
}

void readers_free(Readers *readers)
{
    g_ptr_array_unref(readers->idle);
    g_hash_table_unref(readers->late_surveys);
    g_free(readers);
}

Reader *reader_borrow(Volume *volume)
{
    GPtrArray *idle = volume->readers->idle;
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&volume->readers->lock);
    return idle->len ? g_ptr_array_steal_index(idle, idle->len - 1) : g_new0(Reader, 1);
}

void reader_return(Volume *volume, Reader *reader)
{
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&volume->readers->lock);
    if (volume->readers->idle->len < MOST_IDLE_READERS)
        g_ptr_array_add(volume->readers->idle, reader);
    else
        reader_free(reader);
}

Medium *reader_seek(Volume *volume, Reader *reader, guint reel, Position position, gsize bytes)
{
    if (!reader->media[reel])
        reader->media[reel] = medium_open_reader(volume->reels->pdata[reel]);
    Medium *medium = reader->media[reel];
    medium->position = position;
    medium->read_hint = MAX(bytes, 1);
    return medium;
}

static gboolean fail_in_file(const Volume *volume, const Entry *entry, ErrorCode code,
                             const char *what, GError **error)
{
    g_autofree char *message = volume_damage_message(volume, entry, what);
    return fail(error, code, "%s", message);
}

static gboolean fail_at_block(const Volume *volume, const Entry *entry, guint64 block,
                              const char *fault, GError **error)
{
    g_autofree char *what = g_strdup_printf("block %" G_GUINT64_FORMAT ": %s", block,
                                            fault ? fault : "the data ends before it should");
    return fail_in_file(volume, entry, ERROR_IO, what, error);
}

/* NULL if the file has been surveyed as far as `end` already. */
static LateSurvey *join_survey(Volume *volume, Entry *entry, guint64 end)
{
    Readers *readers = volume->readers;
    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&readers->lock);
    if (g_atomic_int_get(&entry->surveyed))
        return NULL;
    LateSurvey *late = g_hash_table_lookup(readers->late_surveys, entry);
    if (!late) {
        gboolean on_drive = volume->last_reel->is_drive;
        Reading reading = {entry->recipe, entry->info.size};
        ViewPlan plan = {
            .shown = reading, .verifies = entry->has_checksum, .shown_is_original = TRUE};
        late = g_new0(LateSurvey, 1);
        late->survey = survey_new(on_drive);
        late->position = entry->section.data;
        entry->index = index_new(on_drive);
        survey_start(late->survey, entry, &plan);
        g_hash_table_insert(readers->late_surveys, entry, late);
    }
    if (late->reach >= end)
        return NULL;
    late->users++;
    return late;
}

static gboolean advance_survey(Volume *volume, Entry *entry, LateSurvey *late, Reader *reader,
                               guint64 end, GError **error)
{
    Survey *survey = late->survey;
    gsize wanted = (gsize)(MIN(end, entry->info.size) - MIN(end, survey_reach(survey)));
    Medium *medium = reader_seek(volume, reader, entry->section.reel, late->position, wanted);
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
        return fail_at_block(volume, entry, survey_block_count(survey) + 1, item.fault, error);
    if (item.kind == ITEM_MARK)
        survey_end_section(survey, entry->section.block_count);
    if (item.kind == ITEM_MARK || survey_has_stopped(survey)) {
        survey_finish(survey);
        g_atomic_int_set(&entry->surveyed, TRUE);
    }
    survey_rest(survey);
    return TRUE;
}

/* Makes sure that all that can be checked about the file's bytes before `end` has been. */
static gboolean survey_until(Volume *volume, Entry *entry, Reader *reader, guint64 end,
                             GError **error)
{
    if (end >= entry->info.size || entry->info.size <= CHECKED_FIRST)
        end = G_MAXUINT64;
    LateSurvey *late = g_atomic_int_get(&entry->surveyed) ? NULL : join_survey(volume, entry, end);
    if (!late)
        return TRUE;
    g_mutex_lock(&late->advancing);
    gboolean advanced = g_atomic_int_get(&entry->surveyed) ||
                        advance_survey(volume, entry, late, reader, end, error);
    guint64 reach = survey_reach(late->survey);
    g_mutex_unlock(&late->advancing);

    g_autoptr(GMutexLocker) locker = g_mutex_locker_new(&volume->readers->lock);
    late->reach = MAX(late->reach, reach);
    if (--late->users == 0 && g_atomic_int_get(&entry->surveyed))
        g_hash_table_remove(volume->readers->late_surveys, entry);
    return advanced;
}

gboolean volume_survey(Volume *volume, Entry *entry, GError **error)
{
    Reader *reader = reader_borrow(volume);
    gboolean surveyed = survey_until(volume, entry, reader, G_MAXUINT64, error);
    reader_return(volume, reader);
    return surveyed;
}

gboolean volume_read_will_fail(const Entry *entry)
{
    return g_atomic_int_get(&entry->surveyed) && entry->damage && !entry->recipe.salvage;
}

/* Decodes until the bytes from `start` to `end` are in the reader's buffer, and points at them. */
static gboolean decode_range(Volume *volume, const Entry *entry, guint64 start, guint64 end,
                             Slice *slice, GError **error)
{
    Decoder *decoder = &slice->reader->decoder;
    Buffer *out = &decoder->out;
    Checkpoint point = {.position = entry->section.data};
    index_find(entry->index, start, &point);
    const Section *section = &entry->section;
    for (guint32 i = 0; i < point.section; i++)
        section = section->next;
    gsize wanted = (gsize)(end - point.offset);
    Medium *medium = reader_seek(volume, slice->reader, section->reel, point.position,
                                 wanted + wanted / 8 + 2048);
    decoder->recipe = &entry->recipe;
    decoder->state = point.state;
    out->length = 0;

    const char *fault = NULL;
    for (gboolean ended = FALSE; point.offset + out->length < end + decoder->state.held;) {
        if (ended || (fault && !entry->recipe.salvage))
            return fail_at_block(volume, entry, point.block, fault, error);
        if (point.offset + out->length <= start) {
            point.offset += out->length;
            out->length = 0;
        }
        Item item;
        medium_read(medium, &item);
        point.block++;
        if (item_is_data(&item)) {
            fault = survey_decode(decoder, &item);
        } else if (item.kind == ITEM_MARK && section->next) {
            section = section->next;
            medium = reader_seek(volume, slice->reader, section->reel, section->data, wanted);
            point.block = 0;
        } else {
            decode_finish(decoder);
            fault = item.fault;
            ended = TRUE;
        }
    }
    slice->data = out->data + (start - point.offset);
    slice->length = (gsize)(end - start);
    return TRUE;
}

static gboolean read_slice(Volume *volume, Entry *entry, guint64 offset, gsize size, Slice *slice,
                           GError **error)
{
    guint64 end = offset + size;
    if (!survey_until(volume, entry, slice->reader, end, error))
        return FALSE;
    if (volume_read_will_fail(entry)) {
        if (offset >= entry->sound)
            return fail_in_file(volume, entry, ERROR_DAMAGED, entry->damage, error);
        slice->before_damage = end > entry->sound;
        end = MIN(end, entry->sound);
    }
    end = MIN(end, entry->info.size);
    return offset >= end ||
           decode_range(volume, entry, entry->skip + offset, entry->skip + end, slice, error);
}

gboolean volume_read(Volume *volume, Entry *entry, guint64 offset, gsize size, Slice *slice,
                     GError **error)
{
    *slice = (Slice){.reader = reader_borrow(volume)};
    if (read_slice(volume, entry, offset, size, slice, error))
        return TRUE;
    volume_release(volume, slice);
    return FALSE;
}

void volume_release(Volume *volume, Slice *slice)
{
    reader_return(volume, slice->reader);
    *slice = (Slice){0};
}
