#include "read/check.h"

#include <sys/stat.h>

#include "base/checksum.h"
#include "label/standard.h"
#include "read/outbox.h"

/*
 * One reading of the file. There may be three at once: the one that is shown; the one to fall back
 * on if that turns out not to be text; and the original, whose checksum is tested in every view.
 */
typedef struct {
    gboolean active;
    Reading reading;
    Decoder decoder;
    guint64 produced;
    Index *index;
    Parcel parcel;
} Track;

enum {
    SHOWN,
    FALLBACK,
    ORIGINAL,
    TRACKS
};

struct DataCheck {
    gboolean on_drive;
    Outbox *outbox;
    CheckListener *listener;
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
    Recheck recheck;
    guint64 block_sum;
    guint64 bytes_summed;
};

DataCheck *check_new(gboolean on_drive, Outbox *outbox)
{
    DataCheck *check = g_new0(DataCheck, 1);
    check->on_drive = on_drive;
    check->outbox = outbox;
    check->checksum = checksum_new();
    check->target = g_string_new(NULL);
    return check;
}

void check_free_buffers(DataCheck *check)
{
    for (gsize i = 0; i < TRACKS; i++)
        decoder_clear(&check->tracks[i].decoder);
}

static void drop_parcels(DataCheck *check)
{
    parcel_drop(&check->tracks[SHOWN].parcel);
    parcel_drop(&check->tracks[FALLBACK].parcel);
}

static void forget_file(DataCheck *check)
{
    drop_parcels(check);
    if (check->shares_index)
        check->tracks[SHOWN].index = NULL;
    for (gsize i = 0; i < TRACKS; i++) {
        g_clear_pointer(&check->tracks[i].index, index_free);
        check->tracks[i].active = FALSE;
    }
    g_clear_pointer(&check->damage, g_free);
}

void check_free(DataCheck *check)
{
    forget_file(check);
    check_free_buffers(check);
    checksum_free(check->checksum);
    g_string_free(check->target, TRUE);
    g_free(check);
}

void check_set_listener(DataCheck *check, CheckListener *listener)
{
    check->listener = listener;
}

static Track *start_track(Track *track, const Reading *reading)
{
    track->active = TRUE;
    track->reading = *reading;
    track->decoder.decoding = &track->reading.decoding;
    track->decoder.state = (DecodeState){0};
    track->produced = 0;
    return track;
}

void check_start(DataCheck *check, Entry *entry, const ViewPlan *plan)
{
    forget_file(check);
    check->entry = entry;
    check->salvage = plan->shown.decoding.salvage;
    check->condemned = FALSE;
    check->section = 0;
    check->blocks = check->total_blocks = check->last_block_length = 0;
    check->fallback_fault = NULL;
    check->shares_index = entry->index != NULL;
    check->summed = NULL;
    check->block_sum = check->bytes_summed = 0;
    check->recheck = check->on_drive                               ? RECHECK_IMPOSSIBLE
                     : entry->commit_id && plan->shown_is_original ? RECHECK_CONTENTS
                                                                   : RECHECK_BLOCKS;
    g_string_truncate(check->target, 0);
    start_track(&check->tracks[SHOWN], &plan->shown)->index = entry->index;
    if (plan->has_fallback)
        start_track(&check->tracks[FALLBACK], &plan->fallback);
    if (plan->verifies) {
        checksum_reset(check->checksum);
        check->summed = plan->shown_is_original
                            ? &check->tracks[SHOWN]
                            : start_track(&check->tracks[ORIGINAL], &plan->original);
    }
    if (check->outbox && outbox_expects(check->outbox, entry)) {
        check->tracks[SHOWN].parcel.outbox = check->outbox;
        check->tracks[FALLBACK].parcel.outbox = plan->has_fallback ? check->outbox : NULL;
    }
    if (check->listener)
        check->listener->start(check->listener, entry, plan);
}

void check_fault(DataCheck *check, const char *format, ...)
{
    if (check->damage)
        return;
    va_list arguments;
    va_start(arguments, format);
    check->damage = g_strdup_vprintf(format, arguments);
    va_end(arguments);
}

void check_condemn(DataCheck *check, const char *cause)
{
    check_fault(check, "before block 1: %s", cause);
    check->condemned = TRUE;
}

gboolean check_has_stopped(const DataCheck *check)
{
    return check->damage && !check->salvage;
}

static gboolean is_noise(const Decoding *decoding, const Item *item)
{
    return decoding->noise && item_is_short(item) && (item->fault || decoding->noise == NOISE_ALL);
}

const char *check_decode(Decoder *decoder, const Item *item)
{
    if (is_noise(decoder->decoding, item))
        return NULL;
    if (item->kind == ITEM_BLOCK)
        return decode_block(decoder, item->data, item->length);
    if (decoder->decoding->salvage && item->length &&
        decode_block(decoder, item->data, item->length) == decode_unprintable)
        return decode_unprintable;
    return item->fault;
}

static void take_bytes(DataCheck *check, Track *track, const guint8 *data, gsize length)
{
    guint64 space = track->reading.limit - MIN(track->reading.limit, track->produced);
    gsize kept = (gsize)MIN(length, space);
    if (track == check->summed)
        checksum_add(check->checksum, data, kept);
    if (S_ISLNK(check->entry->info.mode) && check->target->len <= LONGEST_TARGET && kept)
        g_string_append_len(check->target, (const char *)data, (gssize)kept);
    parcel_add(&track->parcel, data, kept);
    track->produced += length;
}

static void take_output(DataCheck *check, Track *track)
{
    Buffer *out = &track->decoder.out;
    take_bytes(check, track, out->data, out->length);
    out->length = 0;
}

static void offer_checkpoint(DataCheck *check, Track *track, Position position)
{
    Checkpoint point = {track->produced, position, track->decoder.state, check->section,
                        (guint32)check->blocks};
    if (track != &check->tracks[ORIGINAL])
        index_offer(&track->index, check->on_drive, &point);
}

static const char *follow(DataCheck *check, Track *track, Position position, const Item *item)
{
    offer_checkpoint(check, track, position);
    const char *fault = check_decode(&track->decoder, item);
    take_output(check, track);
    return fault;
}

static void count_block(DataCheck *check, const Item *item, const char *fault)
{
    if (check->recheck == RECHECK_BLOCKS && check->bytes_summed >= RECHECK_START_BYTES &&
        !check->entry->commit_id)
        check->recheck = RECHECK_START;
    if (check->recheck == RECHECK_BLOCKS) {
        check->block_sum = checksum_chain(check->block_sum, item->data, item->length);
        check->bytes_summed += item->length;
    }
    if (is_noise(&check->tracks[SHOWN].reading.decoding, item))
        return;
    check->blocks++;
    check->last_block_length = item->length;
    if (fault)
        check_fault(check, "block %" G_GUINT64_FORMAT ": %s", check->blocks, fault);
}

void check_decoded_item(DataCheck *check, Position position, const Item *item,
                        const Decoder *decoder, gsize start, const char *fault)
{
    Track *track = &check->tracks[SHOWN];
    offer_checkpoint(check, track, position);
    track->decoder.state = decoder->state;
    if (decoder->out.length > start)
        take_bytes(check, track, decoder->out.data + start, decoder->out.length - start);
    count_block(check, item, fault);
}

static gsize shown_track(const DataCheck *check)
{
    return check->tracks[SHOWN].active ? SHOWN : FALLBACK;
}

void check_item(DataCheck *check, Position position, const Item *item)
{
    if (item->kind == ITEM_BLOCK && !check->shares_index)
        check->entry->has_data = TRUE;
    Checkpoint place = {
        .position = position, .section = check->section, .block = (guint32)check->blocks};
    if (check->listener && !is_noise(&check->tracks[SHOWN].reading.decoding, item))
        check->listener->item(check->listener, &place, item);
    const char *faults[TRACKS] = {NULL};
    for (gsize i = 0; i < TRACKS && !check_has_stopped(check); i++) {
        Track *track = &check->tracks[i];
        faults[i] = track->active ? follow(check, track, position, item) : NULL;
        track->active &= faults[i] != decode_unprintable;
        if (track->parcel.outbox &&
            (!track->active || (check->listener && check->listener->has_opened)))
            parcel_drop(&track->parcel);
    }
    count_block(check, item, faults[shown_track(check)]);
    /* A fallback that fails, as on a record too long for an RDW, matters only once it is used. */
    if (shown_track(check) == SHOWN && faults[FALLBACK])
        check->fallback_fault = faults[FALLBACK];
    if (shown_track(check) == FALLBACK && check->fallback_fault) {
        check_fault(check, "before block %" G_GUINT64_FORMAT ": %s", check->blocks,
                    check->fallback_fault);
        check->condemned = TRUE;
    }
}

void check_end_section(DataCheck *check, guint32 block_count)
{
    if (block_count != NUMBER_UNKNOWN && block_count != check->blocks % BLOCK_COUNT_MODULUS)
        check_fault(check,
                    "block %" G_GUINT64_FORMAT " is the last, but the trailer label counts %u",
                    check->blocks, block_count);
    check->section++;
    check->total_blocks += check->blocks;
    check->blocks = 0;
}

guint64 check_block_count(const DataCheck *check)
{
    return check->blocks;
}

guint64 check_decoded_bytes(const DataCheck *check)
{
    const Track *track = &check->tracks[shown_track(check)];
    return MIN(track->produced - track->decoder.state.unsettled, track->reading.limit);
}

static void check_size(DataCheck *check, const Track *track, guint64 blocks)
{
    guint64 size = track->reading.limit;
    if (size == SIZE_UNLIMITED)
        return;
    /* Filling never takes a whole block, but a line's newline may be all that is over. */
    if (track->produced < size || track->produced - size >= MAX(check->last_block_length, 2))
        check_fault(check,
                    "block %" G_GUINT64_FORMAT " ends the data at %" G_GUINT64_FORMAT
                    " bytes, but the labels give %" G_GUINT64_FORMAT,
                    blocks, track->produced, size);
}

/* Whether the last bytes show that what seemed to be text is not. */
static gboolean ends_unprintable(const DataCheck *check)
{
    const Track *shown = &check->tracks[SHOWN];
    return shown->active && check->tracks[FALLBACK].active && !check->damage &&
           decode_ends_unprintable(&shown->decoder);
}

static void check_whole(DataCheck *check, Track *track)
{
    const Entry *entry = check->entry;
    guint64 blocks = check->total_blocks + check->blocks;
    const char *fault = check_has_stopped(check) ? NULL : decode_finish(&track->decoder);
    take_output(check, track);
    if (fault)
        check_fault(check, "block %" G_GUINT64_FORMAT ": %s", blocks, fault);
    check_size(check, track, blocks);
    if (entry->has_checksum && !check->summed)
        check_condemn(check, "its ltffs header labels are lost, so its checksum cannot be tested");
    if (!check->damage && check->summed && entry->has_checksum &&
        checksum_value(check->checksum) != entry->checksum) {
        check_fault(check,
                    "the checksum fails, so one of blocks 1 to %" G_GUINT64_FORMAT " is wrong",
                    blocks);
        check->condemned = TRUE;
    }
    const GString *target = check->target;
    if (S_ISLNK(entry->info.mode) &&
        (!target->len || target->len > LONGEST_TARGET || strlen(target->str) != target->len))
        check_fault(check, "block 1 does not hold the target of a symbolic link");
}

guint64 check_finish(DataCheck *check)
{
    Entry *entry = check->entry;
    check->tracks[SHOWN].active &= !ends_unprintable(check);
    Track *track = &check->tracks[shown_track(check)];
    check_whole(check, track);
    guint64 size = check_decoded_bytes(check);
    entry->good_bytes = check->condemned && !check->salvage ? 0 : size;
    if (!check->shares_index) {
        entry->decoding = track->reading.decoding;
        entry->decoding.only_printable = FALSE;
        entry->index = g_steal_pointer(&track->index);
    }
    if (S_ISLNK(entry->info.mode) && !check->damage && !entry->target)
        entry->target = g_strdup(check->target->str);
    /* tar and rsync read no further than the size, so a damaged file has to promise more. */
    if (check_has_stopped(check)) {
        size = track->reading.limit == SIZE_UNLIMITED ? size + 1 : MAX(track->reading.limit, 1);
        if (check->shares_index)
            entry->good_bytes = MIN(entry->good_bytes, size - 1);
        else
            size = MAX(size, entry->good_bytes + 1);
    }
    gboolean lacks_sum =
        check->recheck == RECHECK_CONTENTS && (check->damage || !entry->has_checksum);
    entry->recheck = (guint8)(lacks_sum ? RECHECK_IMPOSSIBLE : check->recheck);
    if (!check->on_drive)
        entry->block_sum = check->block_sum;
    entry->damage = g_steal_pointer(&check->damage);
    if (check->listener)
        check->listener->finish(check->listener, check->condemned);
    if (!check->listener || !check->listener->has_opened)
        parcel_deliver(&track->parcel, entry);
    drop_parcels(check);
    return size;
}
