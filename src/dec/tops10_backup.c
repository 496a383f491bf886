/*
 * TOPS-10 BACKUP. A record has a header, then words that describe a file if it is that file's
 * first, and then data.
 */
#include "dec/pdp10.h"

enum {
    HEADER_WORDS = 32,
    RECORD_BYTES = (HEADER_WORDS + PAGE_WORDS) * WORD_BYTES,

    AT_TYPE = 0,
    AT_NUMBER = 1,
    AT_FLAGS = 3,
    AT_CHECKSUM = 4,
    AT_DATA_COUNT = 5,
    AT_OTHER_COUNT = 6,
    AT_FILE_ID = 12,
    AT_POSITION = 13,

    TYPE_LABEL = 1,
    TYPE_SET_START = 2,
    TYPE_SET_END = 3,
    TYPE_FILE = 4,
    TYPE_VOLUME_END = 6,
    TYPE_SET_GOES_ON = 8,

    /* In the top four bits of the flags: */
    FLAG_LAST = 8,
    FLAG_AGAIN = 4,
    FLAG_NO_CHECKSUM = 2,
    FLAG_FIRST = 1,

    GROUP_NAME = 1,
    GROUP_ATTRIBUTES = 2,
    AT_TIME = 2,
    AT_LENGTH = 5,
    AT_BYTE_SIZE = 6,

    PART_DEVICE = 1,
    PART_NAME = 2,
    PART_EXTENSION = 3,
    PART_GENERATION = 5,
    PART_DIRECTORY = 32, /* subdirectories follow */
    PART_LIMIT = 48,
};

typedef struct {
    const guint8 *data;
    gsize count;
} Words;

typedef struct {
    Pdp10Tape tape;
    guint64 file_id;
    gboolean has_ended;
} Backup;

static guint flags_of(const guint8 *record)
{
    return (guint)(word_at(record, AT_FLAGS) >> 32);
}

static gboolean starts_set(const guint8 *record)
{
    guint64 type = word_at(record, AT_TYPE);
    return type == TYPE_LABEL || type == TYPE_SET_START || type == TYPE_SET_GOES_ON;
}

static gboolean has_right_sum(const guint8 *record, gsize words)
{
    guint64 sum = 0;
    for (gsize i = 0; i < words; i++) {
        sum = (sum + (i == AT_CHECKSUM ? 0 : word_at(record, i))) & WORD_MASK;
        sum = (sum << 1 | sum >> 35) & WORD_MASK;
    }
    return sum == word_at(record, AT_CHECKSUM);
}

/* The length of each of the block's records, or 0. Late versions write longer ones. */
static gsize record_length(const Block *block)
{
    if (block->fault || block->length < RECORD_BYTES)
        return 0;
    return block->length % RECORD_BYTES == 0                  ? RECORD_BYTES
           : (block->length - RECORD_BYTES) % PAGE_BYTES == 0 ? block->length
                                                              : 0;
}

static gboolean is_sound(const guint8 *record, gsize length)
{
    gsize words = length / WORD_BYTES;
    guint64 type = word_at(record, AT_TYPE);
    guint64 used = word_at(record, AT_DATA_COUNT) + word_at(record, AT_OTHER_COUNT);
    return type >= TYPE_LABEL && type <= TYPE_SET_GOES_ON &&
           (type != TYPE_FILE || used <= words - HEADER_WORDS) &&
           (flags_of(record) & FLAG_NO_CHECKSUM || has_right_sum(record, words));
}

/* If the start is lost or spoiled, a later record will do, but only one with a checksum. */
static gboolean recognizes(const Sample *sample)
{
    gboolean looks_on = sample->may_lack_start || record_length(sample->blocks);
    for (guint i = 0; i < (looks_on ? sample->count : 1); i++) {
        const Block *block = &sample->blocks[i];
        gsize length = record_length(block);
        if (length && is_sound(block->data, length) &&
            (starts_set(block->data) || !(flags_of(block->data) & FLAG_NO_CHECKSUM)))
            return TRUE;
    }
    return FALSE;
}

/* Takes the next of the groups or strings that are each led by a type and a length. */
static gboolean next_group(Words *rest, guint32 *type, Words *group)
{
    guint64 leader = rest->count ? word_at(rest->data, 0) : 0;
    gsize count = MIN(right_half(leader), rest->count);
    if (!count)
        return FALSE;
    *type = left_half(leader);
    *group = (Words){rest->data + WORD_BYTES, count - 1};
    *rest = (Words){rest->data + count * WORD_BYTES, rest->count - count};
    return TRUE;
}

static Words find_group(Words rest, guint32 wanted)
{
    Words group;
    for (guint32 type; next_group(&rest, &type, &group);) {
        if (type == wanted)
            return group;
    }
    return (Words){0};
}

static char *part_of(Words name, guint32 type)
{
    Words part = find_group(name, type);
    return pdp10_string(part.data, part.count);
}

/* DSKB:[76,5,KERMIT]K10.ANN lies at DSKB/76,5/KERMIT/K10.ANN. */
static void make_paths(Words name, GString *path, GString *recorded)
{
    g_autofree char *device = part_of(name, PART_DEVICE), *stem = part_of(name, PART_NAME);
    g_autofree char *extension = part_of(name, PART_EXTENSION);
    g_autofree char *last = g_strconcat(stem, *extension ? "." : "", extension, NULL);
    g_autoptr(GString) directories = g_string_new(NULL);
    pdp10_add_level(path, device);
    for (guint32 type = PART_DIRECTORY; type < PART_LIMIT; type++) {
        g_autofree char *part = part_of(name, type);
        pdp10_add_level(path, type == PART_DIRECTORY ? g_strdelimit(part, "_", ',') : part);
        if (*part)
            g_string_append_printf(directories, "%c%s", directories->len ? ',' : '[', part);
    }
    pdp10_add_level(path, *last ? last : "_");
    g_string_printf(recorded, "%s%s%s%s%s", device, *device ? ":" : "", last, directories->str,
                    directories->len ? "]" : "");
}

static void begin_file(Backup *backup, Words others)
{
    Words name = find_group(others, GROUP_NAME), attributes = find_group(others, GROUP_ATTRIBUTES);
    g_autoptr(GString) path = g_string_new(NULL), recorded = g_string_new(NULL);
    g_autofree char *generation = part_of(name, PART_GENERATION);
    make_paths(name, path, recorded);
    Pdp10File file = {path->str, recorded->str,
                      .generation = g_ascii_strtoull(generation, NULL, 10)};
    gboolean has_attributes = attributes.count > AT_BYTE_SIZE;
    if (has_attributes) {
        file.time = word_at(attributes.data, AT_TIME);
        file.length = word_at(attributes.data, AT_LENGTH);
        file.byte_size = right_half(word_at(attributes.data, AT_BYTE_SIZE));
    }
    pdp10_begin_file(&backup->tape, &file);
    if (!has_attributes)
        member_fault(backup->tape.collector, "its first record does not give its length");
}

static void take_file_record(Backup *backup, const guint8 *record, guint64 offset)
{
    Pdp10Tape *tape = &backup->tape;
    guint64 id = word_at(record, AT_FILE_ID), position = word_at(record, AT_POSITION);
    gsize others = (gsize)word_at(record, AT_OTHER_COUNT),
          count = (gsize)word_at(record, AT_DATA_COUNT);
    gboolean is_same_file = tape->in_file && id == backup->file_id;
    /* A file that goes on in a new volume is described there again. */
    if (flags_of(record) & FLAG_FIRST && !(is_same_file && position)) {
        begin_file(backup, (Words){record + (gsize)HEADER_WORDS * WORD_BYTES, others});
        backup->file_id = id;
    } else if (!is_same_file) {
        pdp10_end_file(tape, "its last record is missing");
        pdp10_take_stray_part(tape);
    }
    gsize skipped = (HEADER_WORDS + others) * WORD_BYTES;
    /* A writer may leave the position out, and then the records' numbers show the order. */
    if (!position && !tape->has_loss)
        position = tape->taken;
    if (count && position > tape->taken)
        member_fault(tape->collector, "a part of it is missing, or is on an earlier volume");
    if (count)
        pdp10_take_words(tape, position, offset + skipped, record + skipped, count);
    if (flags_of(record) & FLAG_LAST)
        pdp10_end_file(tape, NULL);
}

static void take_record(Backup *backup, const guint8 *record, guint64 offset)
{
    guint64 type = word_at(record, AT_TYPE);
    Pdp10Record facts = {word_at(record, AT_NUMBER), record + (gsize)HEADER_WORDS * WORD_BYTES,
                         starts_set(record), (flags_of(record) & FLAG_AGAIN) != 0};
    /* Where the numbers start again, only its last record shows that the set before is whole. */
    if (facts.starts_set && facts.number + 1 < backup->tape.next_number && !backup->has_ended)
        collector_note(backup->tape.collector, NOTE_LOSS,
                       "a set in it stops before its end, so members may be missing");
    if (pdp10_take_record(&backup->tape, &facts) < 0)
        return;
    backup->has_ended = type == TYPE_SET_END || type == TYPE_VOLUME_END || type == TYPE_LABEL;
    if (type == TYPE_FILE)
        take_file_record(backup, record, offset);
    else if (type == TYPE_SET_START || type == TYPE_SET_END)
        pdp10_end_file(&backup->tape, "its last record is missing");
}

static void parse(Feed *feed, Collector *collector)
{
    Backup backup = {.tape.collector = collector};
    for (Block block; feed_next(feed, &block);) {
        gsize length = record_length(&block);
        if (!length)
            pdp10_take_bad_record(&backup.tape, &block, "it has the wrong length");
        for (gsize at = 0; length && at < block.length; at += length) {
            if (is_sound(block.data + at, length))
                take_record(&backup, block.data + at, block.offset + at);
            else
                pdp10_take_bad_record(&backup.tape, &block, "its checksum fails");
        }
    }
    pdp10_end_tape(&backup.tape, backup.has_ended);
}

const ArchiveFormat tops10_backup_format = {
    .kind = {"tops10-backup", "a TOPS-10 BACKUP save set", "TOPS-10 BACKUP save sets",
             .needs_all = TRUE},
    .loss_sign = LOSS_IS_NUMBERED,
    .recognizes = recognizes,
    .parse = parse,
};
