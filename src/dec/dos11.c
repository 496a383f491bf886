/*
 * DOS-11 tapes, as RSX FLX, RSTS and XXDP write them. Each tape file is one file behind a short
 * label block, so it counts as an archive of one member, which goes at the root.
 */
#include "archive/format.h"

enum {
    LABEL_LENGTH = 14,
    SHORT_LABEL_LENGTH = 12,
    RAD50_LIMIT = 64000,
    RAD50_UNUSED = 29,
    USUAL_PROTECTION = 0233,
    USUAL_BLOCK = 512,
    XXDP_LINK = 2,
};

/* Blanks only fill a name at its end. */
static gboolean is_name(const guint8 *word, gboolean *has_ended)
{
    gboolean is_valid = TRUE;
    for (guint unit = 40 * 40; unit; unit /= 40) {
        guint code = read_le16(word) / unit % 40;
        is_valid &= !(code && *has_ended) && code != RAD50_UNUSED;
        *has_ended |= !code;
    }
    return is_valid;
}

/* Any short block may pass for a label, so the first of a tape has to show several signs. */
static gboolean recognizes(const Sample *sample)
{
    const Block *label = sample->blocks;
    if (!sample->is_unlabeled || label->fault ||
        (label->length != LABEL_LENGTH && label->length != SHORT_LABEL_LENGTH))
        return FALSE;
    const guint8 *data = label->data;
    guint date = read_le16(data + 10);
    gboolean is_long = label->length == LABEL_LENGTH, name_ends = FALSE, type_ends = FALSE;
    if (read_le16(data) < 40 * 40 || read_le16(data) >= RAD50_LIMIT ||
        read_le16(data + 2) >= RAD50_LIMIT || read_le16(data + 4) >= RAD50_LIMIT ||
        (is_long && read_le16(data + 12) >= RAD50_LIMIT) || data[9] ||
        (date && (date % 1000 < 1 || date % 1000 > 366)))
        return FALSE;
    int signs = is_long + (date != 0) + (data[8] == USUAL_PROTECTION) +
                (sample->count > 1 && sample->blocks[1].length == USUAL_BLOCK) +
                (is_name(data, &name_ends) && is_name(data + 2, &name_ends) &&
                 is_name(data + 4, &type_ends));
    return sample->follows_its_kind || signs >= 3;
}

static void append_rad50(GString *text, const guint8 *word)
{
    static const char alphabet[] = " ABCDEFGHIJKLMNOPQRSTUVWXYZ$.%0123456789";
    for (guint unit = 40 * 40; unit; unit /= 40) {
        char character = alphabet[read_le16(word) / unit % 40];
        if (character != ' ')
            g_string_append_c(text, character);
    }
}

static Member *add_member(Collector *collector, const Block *label)
{
    const guint8 *data = label->data;
    g_autoptr(GString) name = g_string_new(NULL);
    append_rad50(name, data);
    append_rad50(name, data + 2);
    if (label->length == LABEL_LENGTH)
        append_rad50(name, data + 12);
    if (read_le16(data + 4))
        append_rad50(g_string_append_c(name, '.'), data + 4);
    guint date = read_le16(data + 10);
    gint64 time = collector_time(1970 + date / 1000, 0, date % 1000, 0, 0, 0);
    g_autofree char *owner = g_strdup_printf("[%o,%o]", data[7], data[6]);
    g_autofree char *path = g_strdup_printf("%o,%o/%s", data[7], data[6], name->str);
    g_autofree char *recorded = g_strconcat(owner, name->str, NULL);
    return member_add(collector,
                      &(MemberFacts){path, recorded, TRUE, MAX(time, 0), .owner = owner});
}

/* Keeps blocks for as long as they have XXDP's link words. Returns whether all do. */
static gboolean keep_linked_blocks(Feed *feed, Collector *collector)
{
    guint32 link = 0xffff;
    gboolean any = FALSE;
    for (Block block; feed_next(feed, &block); any |= !block.fault) {
        backlog_add(collector, &block);
        if (block.fault)
            continue;
        if (!link || block.length != USUAL_BLOCK ||
            (read_le16(block.data) != 0xffff && read_le16(block.data)))
            return FALSE;
        link = read_le16(block.data);
    }
    return any;
}

static void take_block(Collector *collector, const Block *block, gsize skip)
{
    if (block->fault)
        member_fault_at(collector, block->number, block->fault);
    if (block->length > skip)
        member_chunk(collector, block->offset + skip, block->data + skip, block->length - skip);
}

static void parse(Feed *feed, Collector *collector)
{
    Block block;
    if (!feed_next(feed, &block))
        return;
    Member *member = add_member(collector, &block);
    View view = collector->options->view.view;
    gboolean is_xxdp = !block.data[8] && view != VIEW_RAW && keep_linked_blocks(feed, collector);
    ViewPlan plan = collector_plain_plan(collector);
    if (view == VIEW_TEXT) {
        plan.shown.decoding.framing = FRAMING_DEC_ASCII;
        plan.shown.decoding.output = OUTPUT_LINES;
    }
    member_begin(collector, member, &plan);
    for (guint64 place = 0; backlog_next(collector, &place, &block);)
        take_block(collector, &block, is_xxdp ? XXDP_LINK : 0);
    while (feed_next(feed, &block))
        take_block(collector, &block, 0);
    if (collector->is_cut)
        member_fault(collector, "the tape ends before this file does");
}

const ArchiveFormat dos11_format = {
    .kind = {"dos-11", "a DOS-11 tape", "DOS-11 files", .at_root = TRUE},
    .recognizes = recognizes,
    .parse = parse,
};
