#include "known/known.h"

#include <errno.h>
#include <unistd.h>

#include "base/checksum.h"
#include "base/report.h"
#include "drive/streamer.h"
#include "known/codec.h"
#include "known/saved.h"

enum {
    /* Each try of another tape with the same start costs a journey to its end. */
    MOST_JOURNEYS = 4,
    PIECE = 64 * 1024,
};

typedef struct {
    Known known;
    const Volume *volume;
    int directory; /* open from the start, since the mount may come to hide it */
    int file;      /* that was recalled; labels and sums are read from it as they are needed */
    Summary summary;
} Tie;

static Tie *tie_of(const Volume *volume)
{
    return (Tie *)volume->known;
}

static void forget(Known *known)
{
    Tie *tie = (Tie *)known;
    if (!g_atomic_int_compare_and_exchange(&known->is_forgotten, FALSE, TRUE))
        return;
    g_autoptr(GArray) all = saved_list(tie->directory, &tie->summary.first_item);
    for (guint i = 0; i < all->len; i++) {
        if (g_array_index(all, Summary, i).tape_id == tie->summary.tape_id)
            saved_remove(tie->directory, &g_array_index(all, Summary, i));
    }
    report(
        "volume %s does not read as its saved catalog says: it has been rewritten, or is another "
        "tape with the same labels, or is damaged. That catalog is forgotten, so the next mount "
        "or command will scan the tape",
        volume_name(tie->volume));
}

void known_start(Volume *volume, const Item *first)
{
    if (!volume->options.keeps_catalog || volume->options.view.salvage ||
        !medium_is_slow(volume->last_reel) || first->fault || item_is_last(first))
        return;
    g_autoptr(GError) error = NULL;
    Tie tie = {{.forget = forget},
               volume,
               saved_open_directory(TRUE, &error),
               -1,
               .summary.first_item = checksum_chain(first->kind, first->data, first->length)};
    if (error)
        report("the tape's catalog cannot be saved, so each mount will scan it: %s",
               error->message);
    else
        volume->known = g_memdup2(&tie, sizeof tie);
}

void known_free(Known *known)
{
    Tie *tie = (Tie *)known;
    if (!tie)
        return;
    io_close(tie->directory);
    io_close(tie->file);
    g_free(tie);
}

/* recfm and lrecl are also for new files, so they count only where they have been needed. */
static guint64 hash_options(const VolumeOptions *options, gboolean lacks_formats)
{
    const ViewOptions *view = &options->view;
    g_autofree char *text =
        g_strdup_printf("%d %d %" G_GUINT64_FORMAT " %d %u %s %s", view->view, options->unpack,
                        options->unpack == UNPACK_ALL ? options->medium.expand_limit : 0,
                        options->keep_case, lacks_formats ? view->record_length : 0,
                        lacks_formats && view->record_format ? view->record_format : "",
                        view->codepage ? view->codepage : "");
    return checksum_chain(0, text, strlen(text));
}

static gboolean load(Volume *volume, const Summary *summary, Region *parts, guint *journeys)
{
    const char *scratch_directory = volume->options.medium.cache_directory;
    g_autofree Catalog *catalog = g_new0(Catalog, 1);
    catalog_init(catalog, volume->options.unpack ? member_store_new(scratch_directory) : NULL);
    if (!codec_read(catalog, parts[PART_CATALOG], scratch_directory) ||
        !streamer_recall(volume->last_reel, parts[PART_DRIVE], summary->end, journeys)) {
        catalog_clear(catalog);
        return FALSE;
    }
    catalog_clear(&volume->catalog);
    volume->catalog = *catalog;
    volume->label_store.inherited = parts[PART_LABELS];
    return TRUE;
}

static gboolean is_worth_trying(const VolumeOptions *options, const Summary *summary)
{
    /* One pass puts a tape in the cache, and nothing could do with less. */
    return summary->witnesses && summary->bytes > options->medium.cache_size &&
           summary->options == hash_options(options, summary->lacks_formats != 0);
}

Recall known_recall(Volume *volume)
{
    Tie *tie = tie_of(volume);
    if (!tie || volume->options.rescans)
        return RECALL_UNTRIED;
    g_autoptr(GArray) all = saved_list(tie->directory, &tie->summary.first_item);
    guint tries = 0, journeys = 0;
    for (guint i = 0; i < all->len && journeys < MOST_JOURNEYS; i++) {
        const Summary *summary = &g_array_index(all, Summary, i);
        Region parts[PART_COUNT];
        if (!is_worth_trying(&volume->options, summary) ||
            (tie->file = saved_open(tie->directory, summary, PART_COUNT, parts)) < 0)
            continue;
        if ((tie->known.is_recalled = load(volume, summary, parts, &journeys))) {
            tie->summary = *summary;
            if (isatty(STDERR_FILENO))
                report("volume %s is known from its saved catalog; the option rescan reads it all "
                       "again",
                       volume_name(volume));
            return RECALL_DONE;
        }
        tries++;
        io_close(tie->file);
        tie->file = -1;
    }
    return tries ? RECALL_FAILED : RECALL_UNTRIED;
}

static gboolean has_damage(const Catalog *catalog)
{
    const MemberStore *members = catalog->members;
    gboolean found = catalog->ends_unreadable ||
                     catalog->tail.whole_entries < catalog->entries->len ||
                     (members && members->repairs);
    for (guint i = 0; i < catalog->problems->len && !found; i++)
        found = ((const Problem *)catalog->problems->pdata[i])->is_damage;
    for (guint i = 0; i < catalog->entries->len && !found; i++) {
        const Entry *entry = catalog->entries->pdata[i];
        found = g_atomic_int_get(&entry->checked) && entry->damage;
    }
    for (guint32 i = 0; members && i < members->count && !found; i++)
        found = member_store_at(members, i)->entry.damage != NULL;
    return found;
}

static gboolean write_labels(Scratch *store, PieceConsumer consume, void *context)
{
    g_autofree guint8 *piece = g_malloc(PIECE);
    for (guint64 at = 0, size = scratch_size(store); at < size; at += PIECE) {
        gsize length = (gsize)MIN(size - at, PIECE);
        if (!scratch_read(store, piece, length, at) || !consume(piece, length, context, NULL))
            return FALSE;
    }
    return TRUE;
}

static gboolean write_part(Part part, void *source, PieceConsumer consume, void *context)
{
    Volume *volume = source;
    if (part == PART_CATALOG)
        return codec_write(&volume->catalog, consume, context);
    if (part == PART_LABELS)
        return write_labels(&volume->label_store, consume, context);
    return streamer_save_memory(volume->last_reel, volume->catalog.tail.append_at, consume,
                                context);
}

static Summary summarize(Volume *volume)
{
    const Catalog *catalog = &volume->catalog;
    Summary summary = {.first_item = tie_of(volume)->summary.first_item,
                       .options = hash_options(&volume->options, catalog->has_file_without_format),
                       .end = catalog->tail.append_at,
                       .fingerprint = catalog_fingerprint(catalog, catalog->entries->len),
                       .files = catalog->entries->len,
                       .bytes = catalog->tail.used,
                       .lacks_formats = catalog->has_file_without_format != FALSE};
    /* A scan cannot go on from the end of a CUG archive, nor needs to: they are small. */
    if (!catalog->dialect || catalog->dialect->labeled)
        summary.witnesses = streamer_hash_witnesses(volume->last_reel, summary.end);
    g_strlcpy(summary.volume_id, catalog->id, sizeof summary.volume_id);
    return summary;
}

/* Whether the tape would pass for the one that `old` describes, as that was then. */
static gboolean passes_for(Volume *volume, const Summary *old)
{
    return old->witnesses ? old->witnesses == streamer_hash_witnesses(volume->last_reel, old->end)
                          : old->end <= volume->catalog.tail.append_at;
}

/* Removes the tape's catalogs that are now known to be wrong, and returns its id, or 0. */
static guint64 look_through_old(Volume *volume, gboolean is_damaged)
{
    const Tie *tie = tie_of(volume);
    const Catalog *catalog = &volume->catalog;
    g_autoptr(GArray) all = saved_list(tie->directory, &tie->summary.first_item);
    guint64 tape_id = 0;
    for (guint i = all->len; i-- > 0;) {
        const Summary *old = &g_array_index(all, Summary, i);
        if (!passes_for(volume, old))
            continue;
        tape_id = old->tape_id;
        if (is_damaged || old->files > catalog->entries->len ||
            old->fingerprint != catalog_fingerprint(catalog, (guint)old->files))
            saved_remove(tie->directory, old);
    }
    return tape_id;
}

void known_save(Volume *volume)
{
    Tie *tie = tie_of(volume);
    if (!tie || volume_is_contradicted(volume) || volume->reels->len > 1 ||
        !volume->catalog.entries->len || volume->catalog.is_partial ||
        tie->summary.end == volume->catalog.tail.append_at)
        return;
    /* Damage after the saved end, such as an interrupted commit, is found again each time. */
    gboolean is_damaged = has_damage(&volume->catalog);
    guint64 tape_id = look_through_old(volume, is_damaged && !tie->known.is_recalled);
    if (is_damaged)
        return;
    Summary summary = summarize(volume);
    saved_sweep(tie->directory, &summary.first_item);
    summary.tape_id = tie->summary.tape_id ? tie->summary.tape_id
                      : tape_id            ? tape_id
                                           : checksum_random_id();
    if (saved_write(tie->directory, &summary, write_part, volume)) {
        tie->summary.end = summary.end;
        if (!tie->summary.tape_id)
            tie->summary.tape_id = summary.tape_id;
    } else if (errno && errno != ENOENT) { /* the user may have emptied the cache */
        report("the catalog of volume %s cannot be saved: %s", volume_name(volume),
               g_strerror(errno));
    }
}
