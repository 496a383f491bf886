#include "rescue/record.h"

#include "base/escape.h"
#include "base/report.h"
#include "scan/volume_open.h"

#define COUNT "%" G_GUINT64_FORMAT

void record_clear(Record *record)
{
    g_free(record->rate);
    g_free(record->file_sum);
    g_clear_pointer(&record->bad_blocks, g_array_unref);
    g_clear_pointer(&record->mending.notes, g_array_unref);
}

static guint64 count_notes(const Record *record, FindingKind kind)
{
    guint64 count = 0;
    for (guint i = 0; record->mending.notes && i < record->mending.notes->len; i++) {
        const MendNote *note = &g_array_index(record->mending.notes, MendNote, i);
        count += note->kind != kind ? 0 : kind == FINDING_MEND ? note->count : 1;
    }
    return count;
}

gboolean record_is_success(const Record *record)
{
    return copy_is_complete(&record->summary) && !record->comparison.bad &&
           !count_notes(record, FINDING_DIFFERS);
}

/* NULL if there is nothing to name, or nothing to name it by. */
static Volume *open_for_names(const Record *record)
{
    VolumeOptions options = {.medium = {.container = record->image_container, .salvages = TRUE}};
    gboolean has_places =
        record->bad_blocks->len || (record->mending.notes && record->mending.notes->len);
    return record->image && has_places ? volume_open(record->image, &options, NULL) : NULL;
}

/* A place as the other commands name it. */
typedef struct {
    Place place;
    const Entry *entry; /* or NULL */
    const char *part;   /* "header", "data" or "trailer"; NULL if it is in none of the entry's */
} Naming;

/* The marks in an image from a position up to another. */
static guint count_marks(Medium *image, Position from, Position until, guint most)
{
    guint marks = 0;
    Item item = {.kind = ITEM_BLOCK};
    for (image->position = from; image->position < until && marks < most && !item_is_last(&item);
         marks += item.kind == ITEM_MARK)
        medium_read(image, &item);
    return marks;
}

static guint64 count_items(Medium *image, Position until)
{
    guint64 count = 0;
    Item item = {.kind = ITEM_BLOCK};
    for (image->position = 0; image->position < until && !item_is_last(&item); count++)
        medium_read(image, &item);
    return count;
}

static Naming name_place(Volume *volume, Place place, Position position)
{
    const GPtrArray *entries = volume ? volume->catalog.entries : NULL;
    guint low = 0, high = entries ? entries->len : 0;
    while (low < high) {
        guint middle = low + (high - low) / 2;
        if (((const Entry *)entries->pdata[middle])->section.start <= position)
            low = middle + 1;
        else
            high = middle;
    }
    if (!low)
        return (Naming){.place = place};
    const Entry *entry = entries->pdata[low - 1];
    const Section *section = &entry->section;
    if (place.file == 1 && !entry->has_labels) /* its blocks count from after the volume label */
        place.block -= MIN(place.block - 1, count_items(volume->last_reel, section->start));
    if (position < section->data)
        return (Naming){place, entry, "header"};
    if (!entry->has_labels || !section->trailer) /* then only the last can have more after it */
        return (Naming){
            place, entry,
            low < entries->len || position < volume->catalog.tail.append_at || entry->torn ? "data"
                                                                                           : NULL};
    if (position < section->trailer || (position == section->trailer && place.block > 1))
        return (Naming){place, entry, "data"};
    return (Naming){place, entry,
                    count_marks(volume->last_reel, section->trailer, position, 1) ? NULL
                                                                                  : "trailer"};
}

static char *naming_in_words(Naming naming)
{
    if (!naming.part)
        return g_strdup_printf("tape file " COUNT ", block " COUNT, naming.place.file,
                               naming.place.block);
    g_autofree char *name = entry_display_name(naming.entry);
    if (strcmp(naming.part, "data") == 0)
        return g_strdup_printf("file %u (%s), block " COUNT, naming.entry->number, name,
                               naming.place.block);
    return g_strdup_printf("file %u (%s), in the %s labels", naming.entry->number, name,
                           naming.part);
}

static void add_naming(GString *list, Naming naming)
{
    g_string_append(list, list->str[list->len - 1] == '[' ? "\n{" : ",\n{");
    if (naming.part) {
        g_autofree char *name = entry_display_name(naming.entry);
        json_add_number(list, "position", naming.entry->number);
        json_add_path(list, name);
        json_add_text(list, "part", naming.part);
    }
    json_add_number(list, "block", naming.place.block);
    json_add_number(list, "tape_file", naming.place.file);
}

static Naming name_bad_block(const Record *record, Volume *volume, const BadBlock *bad)
{
    return name_place(volume, bad->place,
                      record->image_is_source ? bad->in_source : bad->in_target);
}

static char *date_of(const Record *record)
{
    g_autoptr(GDateTime) time = g_date_time_new_from_unix_utc(record->started);
    return g_date_time_format(time, "%Y-%m-%d %H:%M:%S");
}

/* NULL if the tape does not start with a volume label. */
static char *volume_id_of(const Record *record)
{
    const Codepage *codepage;
    Label label;
    char id[LABEL_SIZE];
    if (!label_from_any_item(&(Item){ITEM_BLOCK, record->summary.first_block, LABEL_SIZE, NULL},
                             &codepage, &label) ||
        !label_is(&label, "VOL1"))
        return NULL;
    label_copy(&label, VOL1_ID, id);
    return g_strdup(id);
}

static void say(GPtrArray *lines, const char *format, ...) G_GNUC_PRINTF(2, 3);

static void say(GPtrArray *lines, const char *format, ...)
{
    g_ptr_array_add(lines, FORMATTED(format));
}

static void say_places(const Record *record, GPtrArray *lines)
{
    g_autoptr(Volume) volume = open_for_names(record);
    for (guint i = 0; record->mending.notes && i < record->mending.notes->len; i++) {
        const MendNote *note = &g_array_index(record->mending.notes, MendNote, i);
        g_autofree char *place = naming_in_words(name_place(volume, note->place, note->position));
        if (note->kind == FINDING_DIFFERS)
            say(lines,
                "differs: %s: the two reads differ here, though neither is flagged; the image "
                "keeps its own",
                place);
        else if (note->kind == FINDING_LACKS)
            say(lines, "not in the source: %s", place);
        else if (note->kind == FINDING_UNSURE)
            say(lines, "unsure: %s: the two reads cannot be lined up here, so nothing was taken",
                place);
        else if (note->count == note->taken_count)
            say(lines, "replaced: %s", place);
        else
            say(lines, "replaced: %s: %u item%s in place of %u", place, note->taken_count,
                plural(note->taken_count), note->count);
    }
    for (guint i = 0; i < record->bad_blocks->len; i++) {
        const BadBlock *bad = &g_array_index(record->bad_blocks, BadBlock, i);
        g_autofree char *place = naming_in_words(name_bad_block(record, volume, bad));
        say(lines, "bad: %s: %s", place, bad->fault);
    }
    if (record->summary.bad_blocks > record->bad_blocks->len)
        say(lines, "bad: " COUNT " more", record->summary.bad_blocks - record->bad_blocks->len);
}

static void say_comparison(const Comparison *comparison, GPtrArray *lines)
{
    if (!comparison->equal)
        return;
    say(lines, "resumed: " COUNT " earlier block%s compared with the source", comparison->equal,
        plural(comparison->equal));
    if (comparison->wound_over)
        say(lines, "not compared: " COUNT " block%s that --quick wound over",
            comparison->wound_over, plural(comparison->wound_over));
    if (comparison->bad)
        say(lines, "not compared: " COUNT " bad block%s", comparison->bad, plural(comparison->bad));
}

static void say_counts(const Record *record, GPtrArray *lines)
{
    const CopySummary *summary = &record->summary;
    guint64 mended = count_notes(record, FINDING_MEND);
    if (record->mending.notes) {
        say(lines, "mended: " COUNT " bad block%s%s%s", mended, plural(mended),
            record->mending.stop ? "; the source was read no further: " : "",
            record->mending.stop ? record->mending.stop : "");
        say(lines, "errors: " COUNT " bad block%s%s%s", summary->bad_blocks,
            summary->bad_blocks == 1 ? " remains" : "s remain",
            summary->early_end ? "; the image ends early: " : "",
            summary->early_end ? summary->early_end : "");
        return;
    }
    say(lines, "copied: " COUNT " block%s and " COUNT " mark%s, %s", summary->blocks,
        plural(summary->blocks), summary->marks, plural(summary->marks), record->rate);
    say(lines, "errors: " COUNT " bad block%s, " COUNT " read on a retry%s%s", summary->bad_blocks,
        plural(summary->bad_blocks), summary->recovered_blocks,
        summary->early_end ? "; the copy ends early: " : "",
        summary->early_end ? summary->early_end : "");
    if (summary->extras_dropped)
        say(lines, "descriptions and private records left out: " COUNT, summary->extras_dropped);
}

/* Scripts may count lines from either end, so what a later release adds goes in the middle. */
GPtrArray *record_as_lines(const Record *record)
{
    GPtrArray *lines = g_ptr_array_new_with_free_func(g_free);
    g_autofree char *date = date_of(record), *id = volume_id_of(record);
    say_counts(record, lines);
    say_places(record, lines);
    if (record->mending.notes)
        say(lines, "compared: " COUNT " good block%s in both reads", record->mending.compared,
            plural(record->mending.compared));
    say(lines, "date: %s UTC", date);
    say(lines, "program: ltffs %s", PACKAGE_VERSION);
    say(lines, "source: %s", record->source);
    if (record->drive)
        say(lines, "drive: %s", record->drive);
    say(lines, "volume: %s", id ? id : "(no volume label was read)");
    say(lines, "sha256: %s (the tape, as a SIMH image)", record->summary.sha256);
    if (record->file_sum)
        say(lines, "sha256: %s (%s)", record->file_sum, record->target);
    say_comparison(&record->comparison, lines);
    if (record->verdict)
        say(lines, "%s", record->verdict);
    return lines;
}

static void add_notes(const Record *record, Volume *volume, FindingKind kind, const char *name,
                      GString *object)
{
    json_add_key(object, name);
    g_string_append_c(object, '[');
    for (guint i = 0; i < record->mending.notes->len; i++) {
        const MendNote *note = &g_array_index(record->mending.notes, MendNote, i);
        if (note->kind != kind)
            continue;
        add_naming(object, name_place(volume, note->place, note->position));
        g_string_append_c(object, '}');
    }
    g_string_append_c(object, ']');
}

static void add_places(const Record *record, GString *object)
{
    g_autoptr(Volume) volume = open_for_names(record);
    if (record->mending.notes) {
        json_add_text(object, "stopped", record->mending.stop);
        add_notes(record, volume, FINDING_MEND, "replaced", object);
        add_notes(record, volume, FINDING_DIFFERS, "differs", object);
        add_notes(record, volume, FINDING_LACKS, "not_in_source", object);
        add_notes(record, volume, FINDING_UNSURE, "unsure", object);
    }
    json_add_key(object, "bad_blocks");
    g_string_append_c(object, '[');
    for (guint i = 0; i < record->bad_blocks->len; i++) {
        const BadBlock *bad = &g_array_index(record->bad_blocks, BadBlock, i);
        add_naming(object, name_bad_block(record, volume, bad));
        json_add_text(object, "cause", bad->fault);
        g_string_append_c(object, '}');
    }
    g_string_append_c(object, ']');
}

char *record_as_json(const Record *record)
{
    const CopySummary *summary = &record->summary;
    GString *object = g_string_new("{");
    g_autofree char *date = date_of(record), *id = volume_id_of(record);
    json_add_text(object, "ltffs_version", PACKAGE_VERSION);
    json_add_text(object, "date", date);
    g_string_append(object, ", \"source\": {");
    json_add_text(object, "name", record->source);
    json_add_text(object, "drive", record->drive);
    g_string_append(object, "}, \"target\": {");
    json_add_text(object, "name", record->target);
    json_add_text(object, "sha256", record->file_sum);
    g_string_append_c(object, '}');
    json_add_text(object, "volume_id", id);
    json_add_text(object, "sha256", summary->sha256);
    const struct {
        const char *name;
        guint64 value;
    } counts[] = {{"blocks", summary->blocks},
                  {"marks", summary->marks},
                  {"bytes", summary->bytes},
                  {"bad_block_count", summary->bad_blocks},
                  {"read_on_retry", summary->recovered_blocks},
                  {"records_left_out", summary->extras_dropped},
                  {"compared", record->comparison.equal + record->mending.compared},
                  {"not_compared", record->comparison.wound_over + record->comparison.bad}};
    for (gsize i = 0; i < G_N_ELEMENTS(counts); i++)
        json_add_number(object, counts[i].name, counts[i].value);
    json_add_text(object, "early_end", summary->early_end);
    json_add_text(object, "verification", record->verdict);
    add_places(record, object);
    return g_string_free(g_string_append_c(object, '}'), FALSE);
}
