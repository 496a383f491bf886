#include "read/read.h"

#include "read/deferred_check.h"

enum {
    PAGE = 4096,
    /* A file up to this size is checked whole before its first byte is given out. */
    CHECKED_FIRST = 4 * 1024 * 1024,
    /* So is a file in an image that is read this far beyond what has been checked. */
    FAR_AHEAD = 32 * 1024 * 1024,
};

gboolean volume_survey(Volume *volume, Entry *entry, GError **error)
{
    LateSurvey *late = late_survey_begin_turn(volume, entry, G_MAXUINT64, G_MAXUINT64);
    if (!late)
        return TRUE;
    Reader *reader = reader_borrow(volume);
    gboolean surveyed = late_survey_advance(volume, entry, late, reader, G_MAXUINT64, error);
    late_survey_end_turn(volume, entry, late);
    reader_return(volume, reader);
    return surveyed;
}

gboolean volume_read_will_fail(const Entry *entry)
{
    return g_atomic_int_get(&entry->surveyed) && entry->damage && !entry->recipe.salvage;
}

/*
 * The kernel copies a reply page by page, and much faster from whole pages. So this moves what has
 * been decoded until the byte at `offset` starts one. Returns by how much.
 */
static gsize align_to_page(Buffer *out, gsize offset, gsize expected)
{
    buffer_reserve(out, expected + out->length + PAGE);
    gsize padding = -(GPOINTER_TO_SIZE(out->data) + offset) % PAGE;
    memmove(out->data + padding, out->data, out->length);
    out->length += padding;
    return padding;
}

/* A block that the survey has yet to see goes to it too, so that it is decoded only once. */
static const char *decode_item(Decoder *decoder, Position position, const Medium *medium,
                               const Item *item, LateSurvey *late)
{
    gsize before = decoder->out.length;
    const char *fault = survey_decode(decoder, item);
    if (late && late->position == position && !survey_has_stopped(late->survey)) {
        survey_decoded_item(late->survey, position, item, decoder, before, fault);
        late->position = medium->position;
    }
    return fault;
}

/* Decodes until the bytes from `start` to `end` are in the reader's buffer, and points at them. */
static gboolean decode_range(Volume *volume, const Entry *entry, guint64 start, guint64 end,
                             LateSurvey *late, Slice *slice, GError **error)
{
    Decoder *decoder = &slice->reader->decoder;
    Buffer *out = &decoder->out;
    Checkpoint point = {.position = entry->section.data};
    index_find(entry->index, start, &point);
    const Section *section = &entry->section;
    for (guint32 i = 0; i < point.section; i++)
        section = section->next;
    gsize wanted = (gsize)(end - point.offset);
    wanted += wanted / (entry->recipe.output == OUTPUT_BYTES ? 128 : 8) + 2048;
    Medium *medium = reader_seek(volume, slice->reader, section->reel, point.position, wanted);
    decoder->recipe = &entry->recipe;
    decoder->state = point.state;
    out->length = 0;

    const char *fault = NULL;
    gsize padding = 0;
    gboolean ended = FALSE, aligned = FALSE;
    while (point.offset + out->length < end + decoder->state.held + padding) {
        if (ended || (fault && !entry->recipe.salvage))
            return volume_fail_at_block(volume, entry, point.block, fault, error);
        if (point.offset + out->length <= start) {
            point.offset += out->length;
            out->length = 0;
        } else if (!aligned) {
            padding = align_to_page(out, (gsize)(start - point.offset), (gsize)(end - start));
            aligned = TRUE;
        }
        Position position = medium->position;
        Item item;
        medium_read(medium, &item);
        point.block++;
        if (item_is_data(&item)) {
            fault = decode_item(decoder, position, medium, &item, late);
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
    slice->data = out->data + padding + (start - point.offset);
    slice->length = (gsize)(end - start);
    return TRUE;
}

/* Checks all that can be checked about the bytes before `end`. May fill the slice. */
static gboolean survey_for(Volume *volume, Entry *entry, guint64 offset, guint64 end, Slice *slice,
                           GError **error)
{
    gboolean to_the_end = end == entry->info.size || entry->info.size <= CHECKED_FIRST;
    late_survey_preload(volume, entry, slice->reader, offset, end);
    LateSurvey *late =
        late_survey_begin_turn(volume, entry, offset, to_the_end ? G_MAXUINT64 : end);
    if (!late)
        return TRUE;
    gboolean far_ahead = !volume->last_reel->is_drive && offset > late->reach + FAR_AHEAD;
    if (far_ahead || (offset < end && !decode_range(volume, entry, offset, end, late, slice, NULL)))
        to_the_end = TRUE;
    gboolean advanced = late_survey_advance(volume, entry, late, slice->reader,
                                            to_the_end ? G_MAXUINT64 : end, error);
    late_survey_end_turn(volume, entry, late);
    return advanced;
}

static gboolean read_slice(Volume *volume, Entry *entry, guint64 offset, gsize size, Slice *slice,
                           GError **error)
{
    guint64 end = MIN(offset + size, entry->info.size);
    if (!g_atomic_int_get(&entry->surveyed) &&
        !survey_for(volume, entry, offset, end, slice, error))
        return FALSE;
    if (volume_read_will_fail(entry)) {
        if (offset >= entry->sound) {
            g_autofree char *message = volume_damage_message(volume, entry, entry->damage);
            return fail(error, ERROR_DAMAGED, "%s", message);
        }
        slice->before_damage = offset + size > entry->sound;
        end = MIN(end, entry->sound);
        slice->length = (gsize)MIN(slice->length, end - offset);
    }
    return slice->length || offset >= end ||
           decode_range(volume, entry, entry->skip + offset, entry->skip + end, NULL, slice, error);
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
