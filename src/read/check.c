#include "read/check.h"

#include <sys/stat.h>

#include "base/checksum.h"
#include "label/standard.h"

/* One reading of the file. Rule 5 needs two at once, and checking another view's checksum does. */
typedef struct {
    gboolean active;
    Reading reading;
    Decoder decoder;
    guint64 produced;
    Index *index;
} Track;

enum {
    SHOWN,
    FALLBACK,
    ORIGINAL,
    TRACKS
};

struct Survey {
    gboolean on_drive;
    Entry *entry;
    Track tracks[TRACKS];
    Track *summed; /* the track whose bytes have a checksum, or NULL */
    Checksum *checksum;
    GString *target;
    gboolean shares_index;
    gboolean salvage;
    gboolean condemned; /* no byte of the file can be trusted */
    char *damage;
    const char *fallback_fault;
    guint32 section;
    guint64 blocks;       /* in this section */
    guint64 total_blocks; /* in those before */
    gsize last_block_length;
};

Survey *survey_new(gboolean on_drive)
{
    Survey *survey = g_new0(Survey, 1);
    survey->on_drive = on_drive;
    survey->checksum = checksum_new();
    survey->target = g_string_new(NULL);
    return survey;
}

void survey_rest(Survey *survey)
{
    for (gsize i = 0; i < TRACKS; i++)
        decoder_clear(&survey->tracks[i].decoder);
}

static void forget_file(Survey *survey)
{
    if (survey->shares_index)
        survey->tracks[SHOWN].index = NULL;
    for (gsize i = 0; i < TRACKS; i++) {
        g_clear_pointer(&survey->tracks[i].index, index_free);
        survey->tracks[i].active = FALSE;
    }
    g_clear_pointer(&survey->damage, g_free);
}

void survey_free(Survey *survey)
{
    forget_file(survey);
    survey_rest(survey);
    checksum_free(survey->checksum);
    g_string_free(survey->target, TRUE);
    g_free(survey);
}

static Track *start_track(Track *track, const Reading *reading)
{
    track->active = TRUE;
    track->reading = *reading;
    track->decoder.recipe = &track->reading.recipe;
    track->decoder.state = (DecodeState){0};
    track->produced = 0;
    return track;
}

void survey_start(Survey *survey, Entry *entry, const ViewPlan *plan)
{
    forget_file(survey);
    survey->entry = entry;
    survey->salvage = plan->shown.recipe.salvage;
    survey->condemned = FALSE;
    survey->section = 0;
    survey->blocks = survey->total_blocks = survey->last_block_length = 0;
    survey->fallback_fault = NULL;
    survey->shares_index = entry->index != NULL;
    survey->summed = NULL;
    g_string_truncate(survey->target, 0);
    start_track(&survey->tracks[SHOWN], &plan->shown)->index = entry->index;
    if (plan->has_fallback)
        start_track(&survey->tracks[FALLBACK], &plan->fallback);
    if (plan->verifies) {
        checksum_reset(survey->checksum);
        survey->summed = plan->shown_is_original
                             ? &survey->tracks[SHOWN]
                             : start_track(&survey->tracks[ORIGINAL], &plan->original);
    }
}

void survey_fault(Survey *survey, const char *format, ...)
{
    if (survey->damage)
        return;
    va_list arguments;
    va_start(arguments, format);
    survey->damage = g_strdup_vprintf(format, arguments);
    va_end(arguments);
}

gboolean survey_has_stopped(const Survey *survey)
{
    return survey->damage && !survey->salvage;
}

const char *survey_decode(Decoder *decoder, const Item *item)
{
    if (item->kind == ITEM_BLOCK)
        return decode_block(decoder, item->data, item->length);
    if (decoder->recipe->salvage && item->length &&
        decode_block(decoder, item->data, item->length) == decode_unprintable)
        return decode_unprintable;
    return item->fault;
}

static void take_bytes(Survey *survey, Track *track, const guint8 *data, gsize length)
{
    guint64 room = track->reading.limit - MIN(track->reading.limit, track->produced);
    gsize kept = (gsize)MIN(length, room);
    if (track == survey->summed)
        checksum_add(survey->checksum, data, kept);
    if (S_ISLNK(survey->entry->info.mode) && survey->target->len <= LONGEST_TARGET && kept)
        g_string_append_len(survey->target, (const char *)data, (gssize)kept);
    track->produced += length;
}

static void take_output(Survey *survey, Track *track)
{
    Buffer *out = &track->decoder.out;
    take_bytes(survey, track, out->data, out->length);
    out->length = 0;
}

static void offer_checkpoint(Survey *survey, Track *track, Position position)
{
    Checkpoint point = {track->produced, position, track->decoder.state, survey->section,
                        (guint32)survey->blocks};
    if (track != &survey->tracks[ORIGINAL])
        index_offer(&track->index, survey->on_drive, &point);
}

static const char *follow(Survey *survey, Track *track, Position position, const Item *item)
{
    offer_checkpoint(survey, track, position);
    const char *fault = survey_decode(&track->decoder, item);
    take_output(survey, track);
    return fault;
}

static void count_block(Survey *survey, const Item *item, const char *fault)
{
    survey->blocks++;
    survey->last_block_length = item->length;
    if (fault)
        survey_fault(survey, "block %" G_GUINT64_FORMAT ": %s", survey->blocks, fault);
}

void survey_decoded_item(Survey *survey, Position position, const Item *item,
                         const Decoder *decoder, gsize start, const char *fault)
{
    Track *track = &survey->tracks[SHOWN];
    offer_checkpoint(survey, track, position);
    track->decoder.state = decoder->state;
    if (decoder->out.length > start)
        take_bytes(survey, track, decoder->out.data + start, decoder->out.length - start);
    count_block(survey, item, fault);
}

static gsize shown_track(const Survey *survey)
{
    return survey->tracks[SHOWN].active ? SHOWN : FALLBACK;
}

void survey_item(Survey *survey, Position position, const Item *item)
{
    if (item->kind == ITEM_BLOCK && !survey->shares_index)
        survey->entry->has_data = TRUE;
    const char *faults[TRACKS] = {NULL};
    for (gsize i = 0; i < TRACKS && !survey_has_stopped(survey); i++) {
        Track *track = &survey->tracks[i];
        faults[i] = track->active ? follow(survey, track, position, item) : NULL;
        track->active &= faults[i] != decode_unprintable;
    }
    count_block(survey, item, faults[shown_track(survey)]);
    /* A fallback that fails, as on a record too long for an RDW, matters only once it is used. */
    if (shown_track(survey) == SHOWN && faults[FALLBACK])
        survey->fallback_fault = faults[FALLBACK];
    if (shown_track(survey) == FALLBACK && survey->fallback_fault) {
        survey_fault(survey, "before block %" G_GUINT64_FORMAT ": %s", survey->blocks,
                     survey->fallback_fault);
        survey->condemned = TRUE;
    }
}

void survey_end_section(Survey *survey, guint32 block_count)
{
    if (block_count != NUMBER_UNKNOWN && block_count != survey->blocks % BLOCK_COUNT_MODULUS)
        survey_fault(survey,
                     "block %" G_GUINT64_FORMAT " is the last, but the trailer label counts %u",
                     survey->blocks, block_count);
    survey->section++;
    survey->total_blocks += survey->blocks;
    survey->blocks = 0;
}

guint64 survey_block_count(const Survey *survey)
{
    return survey->blocks;
}

guint64 survey_reach(const Survey *survey)
{
    const Track *track = &survey->tracks[shown_track(survey)];
    return MIN(track->produced - track->decoder.state.held, track->reading.limit);
}

static void check_size(Survey *survey, const Track *track, guint64 blocks)
{
    guint64 size = track->reading.limit;
    if (size == SIZE_UNLIMITED)
        return;
    /* Filling never takes a whole block, but a line's newline may be all that is over. */
    if (track->produced < size || track->produced - size >= MAX(survey->last_block_length, 2))
        survey_fault(survey,
                     "block %" G_GUINT64_FORMAT " ends the data at %" G_GUINT64_FORMAT
                     " bytes, but the labels give %" G_GUINT64_FORMAT,
                     blocks, track->produced, size);
}

static void check_whole(Survey *survey, Track *track)
{
    const Entry *entry = survey->entry;
    guint64 blocks = survey->total_blocks + survey->blocks;
    const char *fault = survey_has_stopped(survey) ? NULL : decode_finish(&track->decoder);
    take_output(survey, track);
    if (fault)
        survey_fault(survey, "block %" G_GUINT64_FORMAT ": %s", blocks, fault);
    check_size(survey, track, blocks);
    if (!survey->damage && survey->summed && entry->has_checksum &&
        checksum_value(survey->checksum) != entry->checksum) {
        survey_fault(survey,
                     "the checksum fails, so one of blocks 1 to %" G_GUINT64_FORMAT " is wrong",
                     blocks);
        survey->condemned = TRUE;
    }
    const GString *target = survey->target;
    if (S_ISLNK(entry->info.mode) &&
        (!target->len || target->len > LONGEST_TARGET || strlen(target->str) != target->len))
        survey_fault(survey, "block 1 does not hold the target of a symbolic link");
}

guint64 survey_finish(Survey *survey)
{
    Entry *entry = survey->entry;
    Track *track = &survey->tracks[shown_track(survey)];
    check_whole(survey, track);
    guint64 size = survey_reach(survey);
    entry->sound = survey->condemned && !survey->salvage ? 0 : size;
    if (!survey->shares_index) {
        entry->recipe = track->reading.recipe;
        entry->recipe.only_printable = FALSE;
        entry->index = g_steal_pointer(&track->index);
    }
    if (S_ISLNK(entry->info.mode) && !survey->damage && !entry->target)
        entry->target = g_strdup(survey->target->str);
    /* tar and rsync read no further than the size, so a damaged file has to promise more. */
    if (survey_has_stopped(survey)) {
        size = track->reading.limit == SIZE_UNLIMITED ? size + 1 : MAX(track->reading.limit, 1);
        if (survey->shares_index)
            entry->sound = MIN(entry->sound, size - 1);
        else
            size = MAX(size, entry->sound + 1);
    }
    entry->damage = g_steal_pointer(&survey->damage);
    return size;
}
