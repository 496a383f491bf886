#include "write/append.h"

#include "base/report.h"
#include "known/known.h"
#include "read/label_hash.h"
#include "read/read.h"
#include "scan/scan.h"
#include "write/space.h"
#include "write/writer.h"

enum {
    WORTH_STUDYING = 8 * 1024 * 1024,
    WORTH_STREAMING = 16 * 1024 * 1024,
    LONGEST_SMALL_BLOCK = 32 * 1024,
    STREAMING_BLOCK = 256 * 1024,
};

static guint64 file_cost(const Volume *volume, const WriteOptions *options, const NewFile *file)
{
    return volume_label_cost(volume, file->path) +
           volume_data_cost(volume, options, file->info.size);
}

gboolean volume_needs_closing(const Volume *volume)
{
    return volume->catalog.tail.is_ours;
}

static gboolean is_mark_at(Medium *medium, Position position)
{
    Item item;
    medium->position = position;
    medium_read(medium, &item);
    return item.kind == ITEM_MARK;
}

/* Where the last whole file ends, if that is on the last reel. */
static const Section *last_whole_section(const Volume *volume, const Entry **entry)
{
    guint count = volume->catalog.tail.whole_entries;
    *entry = count ? volume->catalog.entries->pdata[count - 1] : NULL;
    const Section *section = *entry ? entry_last_section(*entry) : NULL;
    return section && section->reel == volume->reels->len - 1 ? section : NULL;
}

/* Writing erases all that follows, so it may start only after all that the catalog keeps. */
static void assert_at_end(const Volume *volume)
{
    const Catalog *catalog = &volume->catalog;
    const Entry *last;
    const Section *section = last_whole_section(volume, &last);
    Position position = volume->last_reel->position;
    g_assert(!catalog->keeper && position == catalog->tail.append_at);
    g_assert(catalog->tail.whole_entries == catalog->entries->len);
    g_assert(section ? position > section->trailer : position > 0 || !catalog->dialect->labeled);
}

/* Reads the last labels, and what follows them, once more: tapes get swapped. */
static gboolean check_same_medium(const Volume *volume, GError **error)
{
    Medium *medium = volume->last_reel;
    const Tail *tail = &volume->catalog.tail;
    const Entry *last;
    const Section *section = last_whole_section(volume, &last);
    guint64 hash;
    gboolean same = TRUE;
    if (section)
        same = label_hash_read(medium, section->trailer, last->trailer_blocks, &hash) &&
               (!last->trailer_blocks || hash == last->trailer_hash);
    else if (volume->catalog.dialect->labeled)
        same = label_hash_read(medium, 0, 1, &hash) && hash == volume->catalog.vol1_hash;
    gboolean has_closing = tail->state == TAIL_CLOSED && !medium->format->unframed;
    if (same && has_closing && tail->may_have_old_data)
        same = tail->closing_hash || is_mark_at(medium, tail->append_at);
    else if (same && has_closing)
        same = label_hash_read(medium, tail->append_at,
                               volume->catalog.dialect->labeled ? G_MAXUINT : 1, &hash) &&
               hash == tail->closing_hash;
    return same || fail(error, ERROR_CHANGED,
                        "%s is not the tape that was scanned, or its end cannot be read again",
                        medium->path);
}

static gboolean put_file(Writer *writer, NewFile *file, GError **error)
{
    Volume *volume = writer->volume;
    if (volume->catalog.entries->len >= VOLUME_MAX_FILES)
        return fail(error, ERROR_LIMIT, "a volume may hold at most %u files", VOLUME_MAX_FILES);
    if (!progress_advance(writer->options.progress, 0, error))
        return FALSE;
    assert_at_end(volume);
    Entry *entry = g_new0(Entry, 1);
    entry->number = volume->catalog.entries->len + 1;
    entry->section = (Section){.start = writer->medium->position,
                               .block_count = NUMBER_UNKNOWN,
                               .reel = (guint16)(volume->reels->len - 1)};
    if (!layout_of(volume->catalog.dialect)->put_file(writer, file, entry, error)) {
        file->is_altered = error_is(*error, ERROR_DAMAGED);
        entry_free(entry);
        return FALSE;
    }
    g_ptr_array_add(volume->catalog.entries, entry);
    file->entry = entry;
    volume->catalog.tail.append_at = writer->medium->position;
    volume->catalog.tail.used = writer->used;
    volume->catalog.tail.whole_entries = volume->catalog.entries->len;
    return TRUE;
}

/* How many of the files surely fit, and in `*cost` the most space that those take. */
static guint count_fitting(const Writer *writer, const NewFile *files, guint count, guint64 *cost)
{
    guint64 space = volume_free_space(writer->volume);
    *cost = 0;
    for (guint i = 0; i < count; i++) {
        guint64 next = file_cost(writer->volume, &writer->options.write, &files[i]);
        if (next > space - *cost)
            return i;
        *cost += next;
    }
    return count;
}

static gboolean put_files(Writer *writer, NewFile *files, guint count, guint64 cost, GError **error)
{
    for (guint i = 0; i < count; i++) {
        guint64 space = volume_free_space(writer->volume);
        writer->spare = space - MIN(space, cost);
        if (!put_file(writer, &files[i], error))
            return FALSE;
        cost -= file_cost(writer->volume, &writer->options.write, &files[i]);
    }
    return TRUE;
}

static gboolean put_end(Writer *writer, GError **error)
{
    Tail *tail = &writer->volume->catalog.tail;
    writer->medium->position = tail->append_at;
    writer->medium->in_doubt = FALSE;
    assert_at_end(writer->volume);
    if (!layout_of(writer->volume->catalog.dialect)->put_end(writer, error))
        return FALSE;
    tail->state = TAIL_CLOSED;
    tail->is_ours = FALSE;
    /* On a reel, what a failed commit wrote is still there beyond the new end. */
    tail->may_have_old_data |=
        !medium_has_bytes(writer->medium) && writer->volume->catalog.dialect->labeled;
    return TRUE;
}

static gboolean is_copy_of(const Volume *volume, const Entry *entry, const NewFile *file)
{
    guint64 checksum;
    return !entry->damage && !entry->torn &&
           (!volume->catalog.dialect->labeled ||
            (entry->has_checksum && file_info_equal(&entry->info, &file->info))) &&
           layout_of(volume->catalog.dialect)->checksum(file, &checksum, NULL) &&
           checksum == entry->checksum;
}

gboolean volume_holds(Volume *volume, Entry *entry, const NewFile *file)
{
    return volume_check_entry(volume, entry, NULL) && is_copy_of(volume, entry, file);
}

static void forget_files(Volume *volume, const Tail *before, NewFile *files, guint count)
{
    for (guint i = 0; i < count; i++)
        files[i].entry = NULL;
    volume_disown_tail(volume, before->whole_entries);
    volume->catalog.tail.append_at = before->append_at;
    volume->catalog.tail.used = before->used;
}

/* An error may be about any write since the last flush, so only reading back can tell. */
static void keep_what_reads_back(Volume *volume, const Tail *before, NewFile *files, guint count)
{
    forget_files(volume, before, files, count);
    ViewOptions view = volume->options.view;
    volume->options.view = (ViewOptions){0};
    scan_tail(volume);
    volume->options.view = view;
    guint kept = 0;
    for (; kept < count && before->whole_entries + kept < volume->catalog.entries->len; kept++) {
        Entry *entry = volume->catalog.entries->pdata[before->whole_entries + kept];
        if (catalog_has_problem_in(&volume->catalog, before->whole_entries,
                                   before->whole_entries + kept) ||
            !is_copy_of(volume, entry, &files[kept]))
            break;
        files[kept].entry = entry;
    }
    volume_disown_tail(volume, before->whole_entries + kept);
    volume->catalog.why_not_appendable = NULL;
}

static void close_after_failure(Writer *writer, const Tail *before, NewFile *files, guint count,
                                const GError *cause)
{
    Volume *volume = writer->volume;
    Medium *medium = writer->medium;
    g_autoptr(GError) error = NULL;
    /* Now that the tape's length is known, no later try need wear it to find out again. */
    if (!medium_has_bytes(medium) && error_is(cause, ERROR_FULL))
        volume->capacity = MAX(writer->used, 1);
    if (medium->in_doubt || !medium_flush(medium, FALSE, NULL))
        keep_what_reads_back(volume, before, files, count);
    if (put_end(writer, &error))
        return;
    report("volume %s could not be closed: %s", volume_name(volume), error->message);
    forget_files(volume, before, files, count);
}

/* A drive that refused the first write cannot close the volume there either, and need not. */
static gboolean was_left_untouched(Volume *volume, const Tail *before, const GError *cause)
{
    Tail torn = volume->catalog.tail;
    if (!error_is(cause, ERROR_BETWEEN_BLOCKS) ||
        volume->catalog.entries->len != before->whole_entries)
        return FALSE;
    volume->catalog.tail = *before;
    if (check_same_medium(volume, NULL))
        return TRUE;
    volume->catalog.tail = torn;
    return FALSE;
}

static gboolean append_claimed(Writer *writer, NewFile *files, guint count, GError **error)
{
    Volume *volume = writer->volume;
    guint64 cost;
    guint fitting = count_fitting(writer, files, count, &cost);
    if (fitting || volume_needs_closing(volume)) {
        if (!check_same_medium(volume, error))
            return FALSE;
        Tail before = volume->catalog.tail;
        GError *cause = NULL;
        volume->catalog.tail.state = TAIL_TORN;
        volume->catalog.tail.is_ours = TRUE;
        writer->medium->position = before.append_at;
        writer->medium->in_doubt = FALSE;
        if (!put_files(writer, files, fitting, cost, &cause) || !put_end(writer, &cause)) {
            if (!was_left_untouched(volume, &before, cause))
                close_after_failure(writer, &before, files, fitting, cause);
            g_propagate_error(error, cause);
            return FALSE;
        }
    }
    return fitting == count || fail(error, ERROR_FULL, "volume %s is full", volume_name(volume));
}

gboolean volume_study(const Volume *volume, NewFile *files, guint count,
                      const AppendOptions *options, GError **error)
{
    progress_begin(options->progress, "preparing", 0);
    for (guint i = 0; volume->catalog.dialect->labeled && i < count; i++) {
        TextProfile profile;
        /* A file that cannot be read fails again in its turn, after those before it. */
        if (files[i].info.size >= WORTH_STUDYING &&
            new_file_profile(&files[i], volume, options, &profile, NULL))
            files[i].profile = g_memdup2(&profile, sizeof profile);
    }
    gboolean goes_on = progress_advance(options->progress, 0, error);
    progress_end(options->progress);
    return goes_on;
}

static void plan_label_paths(Writer *writer, const NewFile *files, guint count)
{
    writer->label_paths = label_paths_new(writer->volume);
    for (guint i = 0; i < count; i++) {
        g_autofree char *path = new_file_recorded_path(&files[i]);
        label_paths_reserve(writer->label_paths, path);
    }
}

static void suggest_large_blocks(const Writer *writer, guint64 total)
{
    if (total >= WORTH_STREAMING && writer->options.write.block_length <= LONGEST_SMALL_BLOCK &&
        writer->medium->taken_block >= STREAMING_BLOCK &&
        writer->volume->catalog.dialect->longest_large_block)
        report("small blocks cannot keep a modern drive streaming, so this may be slow. Unless an "
               "old system is to read the tape, mount it with blocksize=256K next time");
}

gboolean volume_append(Volume *volume, NewFile *files, guint count, const AppendOptions *options,
                       GError **error)
{
    if (!medium_claim(volume->last_reel, error))
        return FALSE;
    g_autoptr(Writer) writer = writer_new(volume, options);
    if (volume->catalog.dialect->labeled && count)
        plan_label_paths(writer, files, count);
    guint64 total = 0;
    for (guint i = 0; i < count; i++)
        total += files[i].info.size;
    suggest_large_blocks(writer, total);
    progress_begin(options->progress, "committing", total);
    gboolean appended = append_claimed(writer, files, count, error);
    progress_end(options->progress);
    /* New entries are as the default view has them. In another, the next mount scans those. */
    if (!volume_needs_closing(volume) && volume->options.view.view == VIEW_AUTO &&
        !(error && error_is(*error, ERROR_CHANGED)))
        known_save(volume);
    medium_release(volume->last_reel);
    return appended;
}

static gboolean add_marks(Medium *medium, const Tail *tail, GError **error)
{
    g_assert(tail->state == TAIL_UNCLOSED && tail->marks_at >= tail->append_at);
    medium->position = tail->marks_at;
    return (tail->missing_marks < 2 || medium_write_mark(medium, error)) &&
           medium_flush(medium, TRUE, error);
}

gboolean volume_repair(Volume *volume, GError **error)
{
    Medium *medium = volume->last_reel;
    if (!medium_claim(medium, error))
        return FALSE;
    g_autoptr(Writer) writer = writer_new(volume, &(AppendOptions){0});
    Tail tail = volume->catalog.tail;
    gboolean repaired = check_same_medium(volume, error);
    if (repaired && tail.state == TAIL_UNCLOSED) {
        repaired = add_marks(medium, &tail, error);
        catalog_forget_problems(&volume->catalog, tail.whole_entries);
    } else if (repaired) {
        volume_disown_tail(volume, tail.whole_entries);
        repaired = put_end(writer, error);
    }
    medium_release(medium);
    return repaired;
}
