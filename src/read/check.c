#include "read/check.h"

#include <sys/stat.h>

#include "base/error.h"
#include "label/standard.h"

static void put_target(Sink *sink, guint64 offset, const guint8 *data, gsize length)
{
    const DataCheck *check = (const DataCheck *)sink;
    if (offset <= LONGEST_TARGET)
        g_string_append_len(check->target, (const char *)data, (gssize)length);
    if (check->bytes)
        check->bytes->put(check->bytes, offset, data, length);
}

DataCheck *check_new(guint32 spacing, Receiver *receiver)
{
    DataCheck check = {
        {.put = put_target}, spacing, receiver, checksum_new(), .target = g_string_new(NULL)};
    return g_memdup2(&check, sizeof check);
}

static void free_sink(Sink *sink)
{
    if (sink)
        sink->free(sink);
}

static void drop_fallback(DataCheck *check)
{
    if (check->fallback)
        free_sink(check->fallback->sink);
    g_clear_pointer(&check->fallback_index, index_free);
    check->fallback = NULL;
}

static void forget_file(DataCheck *check)
{
    drop_fallback(check);
    guesser_stop(&check->guesser);
    g_clear_pointer(&check->bytes, free_sink);
    g_clear_pointer(&check->damage, g_free);
    check->original = NULL;
    check->fallback_fault = NULL;
    check->is_condemned = check->is_miscounted = check->is_explained = FALSE;
    check->section = 0;
    check->most_good = G_MAXUINT64;
    check->blocks = check->total_blocks = check->last_block_length = 0;
}

void check_free(DataCheck *check)
{
    forget_file(check);
    for (gsize i = 0; i < G_N_ELEMENTS(check->pipelines); i++)
        decoder_clear(&check->pipelines[i].decoder);
    guesser_clear(&check->guesser);
    checksum_free(check->checksum);
    g_string_free(check->target, TRUE);
    g_free(check);
}

static Pipeline *start(DataCheck *check, gsize which, const Reading *reading, Index **index)
{
    Pipeline *pipeline = &check->pipelines[which];
    pipeline_start(pipeline, reading, NULL);
    pipeline->index = index;
    pipeline->spacing = check->spacing;
    return pipeline;
}

void check_start(DataCheck *check, Entry *entry, const ViewPlan *plan)
{
    forget_file(check);
    check->entry = entry;
    check->shown = start(check, 0, &plan->shown, &entry->index);
    check->bytes = receiver_open(check->receiver, entry);
    check->shown->sink = S_ISLNK(entry->info.mode) ? &check->to_target : check->bytes;
    g_string_truncate(check->target, 0);
    if (plan->has_fallback) {
        check->fallback = start(check, 1, &plan->fallback, &check->fallback_index);
        if ((check->fallback->sink = receiver_open(check->receiver, entry)))
            check->fallback->sink->is_spare = TRUE;
    }
    guesser_start(&check->guesser, plan, check->receiver, entry, check->spacing);
    if ((check->is_summed = plan->verifies)) {
        check->original = plan->shown_is_original ? NULL : start(check, 2, &plan->original, NULL);
        (check->original ? check->original : check->shown)->checksum = check->checksum;
        (plan->sums_adler32 ? checksum_reset_as_adler32 : checksum_reset)(check->checksum);
    }
}

void check_fault(DataCheck *check, const char *format, ...)
{
    if (!check->damage)
        check->damage = FORMATTED(format);
    check->is_explained = TRUE;
}

void check_condemn(DataCheck *check, const char *cause)
{
    check_fault(check, "before block 1: %s", cause);
    check->is_condemned = TRUE;
}

void check_doubt_from(DataCheck *check, guint64 offset)
{
    if (offset < check_decoded_bytes(check))
        check->most_good = MIN(check->most_good, offset);
}

gboolean check_has_stopped(const DataCheck *check)
{
    return check->damage && !check->shown->reading.decoding.salvage;
}

static void show_instead(DataCheck *check, Pipeline *other)
{
    Entry *entry = check->entry;
    free_sink(check->bytes);
    index_free(entry->index);
    entry->index = g_steal_pointer(other->index);
    entry->decoding = other->reading.decoding;
    other->index = &entry->index;
    if ((check->bytes = other->sink))
        check->bytes->is_spare = FALSE;
    check->shown = other;
}

/* A fallback that has failed, as on a record too long for an RDW, matters only once it is used. */
static void fall_back(DataCheck *check)
{
    show_instead(check, g_steal_pointer(&check->fallback));
    if (check->fallback_fault) {
        check_fault(check, "before block %" G_GUINT64_FORMAT ": %s", check->blocks,
                    check->fallback_fault);
        check->is_condemned = TRUE;
    }
}

Checkpoint check_place(const DataCheck *check, Position position)
{
    return (Checkpoint){
        .position = position, .section = check->section, .block = (guint32)check->blocks};
}

void check_item(DataCheck *check, Position position, const Item *item)
{
    Checkpoint place = check_place(check, position);
    if (pipeline_is_noise(&check->shown->reading.decoding, item))
        return;
    check->blocks++;
    check->last_block_length = item->length;
    check->is_explained |= item->fault != NULL;
    if (check_has_stopped(check))
        return;
    const char *fault = pipeline_feed(check->shown, &place, item);
    const char *other = check->fallback ? pipeline_feed(check->fallback, &place, item) : NULL;
    if (check->original)
        pipeline_feed(check->original, &place, item);
    guesser_feed(&check->guesser, &place, item);
    gboolean is_refuted = check->guesser.guess.role == GUESS_DECIDES && check->guesser.is_refuted;
    if ((fault == decode_unprintable || is_refuted) && check->fallback) {
        fault = other;
        fall_back(check);
    } else if (other && !fault) {
        check->fallback_fault = other;
    }
    /* Records that make no sense may show only later that a block before them is missing. */
    if (fault && !check->damage)
        check->damage = g_strdup_printf("block %" G_GUINT64_FORMAT ": %s", check->blocks, fault);
}

gboolean check_agrees_with_count(const DataCheck *check, guint32 block_count)
{
    /* RSTS counts the blocks of the earlier sections too. */
    return block_count == NUMBER_UNKNOWN || block_count == check->blocks % BLOCK_COUNT_MODULUS ||
           block_count == (check->total_blocks + check->blocks) % BLOCK_COUNT_MODULUS;
}

/* Unless something shows where a block is missing, any byte may be out of its place. */
static void note_miscount(DataCheck *check)
{
    if (check->is_explained)
        return;
    g_clear_pointer(&check->damage, g_free);
    check->is_condemned = check->is_miscounted = TRUE;
}

void check_end_section(DataCheck *check, guint32 block_count)
{
    if (!check_agrees_with_count(check, block_count)) {
        note_miscount(check);
        check_fault(check,
                    "block %" G_GUINT64_FORMAT " is the last, but the trailer label counts %u",
                    check->blocks, block_count);
    }
    check->section++;
    check->total_blocks += check->blocks;
    check->blocks = 0;
}

guint64 check_decoded_bytes(const DataCheck *check)
{
    return MIN(check->shown->offset, check->shown->reading.limit);
}

static void check_whole(DataCheck *check)
{
    const Entry *entry = check->entry;
    guint64 blocks = check->total_blocks + check->blocks;
    const char *fault = check_has_stopped(check) ? NULL : pipeline_finish(check->shown);
    if (check->original)
        pipeline_finish(check->original);
    if (fault)
        check_fault(check, "block %" G_GUINT64_FORMAT ": %s", blocks, fault);
    guint64 size = check->shown->reading.limit, found = check->shown->offset;
    /* Filling never takes a whole block, but a line's newline may be all that is over. */
    if (size != SIZE_UNLIMITED && !check->damage &&
        (found < size || found - size >= MAX(check->last_block_length, 2))) {
        if (found < size || entry->section.block_count == NUMBER_UNKNOWN)
            note_miscount(check);
        check_fault(check,
                    "block %" G_GUINT64_FORMAT " ends the data at %" G_GUINT64_FORMAT
                    " bytes, but the labels give %" G_GUINT64_FORMAT,
                    blocks, found, size);
    }
    if (entry->has_checksum && !check->is_summed)
        check_condemn(check, "its ltffs header labels are lost, so its checksum cannot be tested");
    if (!check->damage && entry->has_checksum && !checksum_is(check->checksum, entry->checksum)) {
        check_fault(check,
                    "the checksum fails, so one of blocks 1 to %" G_GUINT64_FORMAT " is wrong",
                    blocks);
        check->is_condemned = TRUE;
    }
    const GString *target = check->target;
    if (S_ISLNK(entry->info.mode) &&
        (!target->len || target->len > LONGEST_TARGET || strlen(target->str) != target->len))
        check_fault(check, "block 1 does not hold the target of a symbolic link");
}

void check_forgo_guess(DataCheck *check)
{
    if (check->guesser.evidence.unprintable || check->guesser.guess.has_guessed_layout)
        guesser_stop(&check->guesser);
}

static void settle_guess(DataCheck *check)
{
    Guesser *guesser = &check->guesser;
    gboolean is_text = guesser_finds_text(guesser);
    guint page = is_text ? guesser_page(guesser) : 0;
    if (guesser->guess.role == GUESS_ADVISES) {
        if (is_text && (page || check->entry->decoding.output != OUTPUT_LINES))
            check->entry->is_better_guessed = TRUE;
    } else if (guesser->guess.role == GUESS_DECIDES && !is_text && check->fallback) {
        fall_back(check);
    } else if (page) {
        show_instead(check, guesser_take_page(guesser, page));
    }
    guesser_stop(guesser);
}

guint64 check_finish(DataCheck *check)
{
    Entry *entry = check->entry;
    settle_guess(check);
    if (check->fallback && !check->damage && decode_ends_unprintable(&check->shown->decoder))
        fall_back(check);
    if (check->fallback)
        entry->decoding.only_printable = FALSE;
    drop_fallback(check);
    check_whole(check);
    guint64 size = check_decoded_bytes(check), limit = check->shown->reading.limit;
    entry->good_bytes = !check_has_stopped(check) ? size
                        : check->is_condemned     ? 0
                                                  : MIN(size, check->most_good);
    if (S_ISLNK(entry->info.mode) && !check->damage && !entry->target)
        entry->target = g_strdup(check->target->str);
    /* tar and rsync read no further than the size, so a damaged file has to promise more. */
    if (check_has_stopped(check))
        size = limit == SIZE_UNLIMITED ? size + 1 : MAX(limit, entry->good_bytes + 1);
    if (check->is_condemned && check_has_stopped(check)) {
        g_autofree char *cause = check->damage;
        check->damage = g_strconcat(cause, SALVAGE_ADVICE, NULL);
    }
    entry->damage = g_steal_pointer(&check->damage);
    return size;
}

void check_deliver(DataCheck *check, Entry *entry)
{
    if (check->receiver)
        check->receiver->add(check->receiver, entry,
                             entry == check->entry ? g_steal_pointer(&check->bytes) : NULL);
}
