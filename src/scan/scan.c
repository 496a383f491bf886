#include "scan/scan.h"

#include "known/known.h"
#include "read/label_store.h"
#include "scan/cug_archive.h"
#include "scan/labeled.h"
#include "scan/set.h"
#include "scan/volume_labels.h"

static Scanner *scanner_new(Volume *volume, Receiver *receiver)
{
    Scanner *scanner = g_new0(Scanner, 1);
    scanner->volume = volume;
    scanner->catalog = &volume->catalog;
    scanner->receiver = receiver;
    scanner->check = check_new(volume_index_spacing(volume), receiver);
    scanner->next_number = volume->catalog.entries->len + 1;
    scanner->labeled.first_names = g_hash_table_new(NULL, NULL);
    description_reset(&scanner->labeled.description);
    description_reset(&scanner->labeled.previous);
    return scanner;
}

static void scanner_free(Scanner *scanner)
{
    g_clear_pointer(&scanner->unpacker, unpacker_free);
    check_free(scanner->check);
    g_hash_table_unref(scanner->labeled.first_names);
    description_clear(&scanner->labeled.description);
    description_clear(&scanner->labeled.previous);
    g_clear_error(&scanner->error);
    g_free(scanner);
}

static void start_reel(Scanner *scanner, guint reel, Position position, guint64 used)
{
    scanner->reel = (guint16)reel;
    scanner->medium = scanner->volume->reels->pdata[reel];
    scanner->medium->position = position;
    scanner->used = used;
    scanner->item_cost = 0;
    scanner_advance(scanner);
    scanner_note_whole(scanner);
}

static void check_not_blank(Scanner *scanner)
{
    const GPtrArray *entries = scanner->catalog->entries;
    gboolean has_data = entries->len && scanner->item.kind != ITEM_FAILED;
    for (guint i = 0; i < entries->len && !has_data; i++)
        has_data = ((const Entry *)entries->pdata[i])->has_data != 0;
    if (has_data)
        return;
    if (scanner->item.fault)
        scanner_fail(scanner, ERROR_NOT_TAPE, "no block can be read: %s", scanner->item.fault);
    else if (scanner->medium->is_drive)
        scanner_fail(scanner, ERROR_BLANK,
                     "the tape is blank, or has a density that the drive cannot read; "
                     "mkfs.ltffs(8) tells how to start a new one");
    else
        scanner_fail(scanner, ERROR_BLANK, "the tape is blank; see mkfs.ltffs");
}

/* Gives the receiver the files of a saved catalog, without their bytes. */
static void deliver_known(const Catalog *catalog, Receiver *receiver)
{
    for (guint i = 0; i < catalog->entries->len && !receiver->has_enough; i++) {
        Entry *entry = catalog->entries->pdata[i];
        const Archive *archive = member_store_archive(catalog->members, entry);
        if (archive)
            receiver->begin_archive(receiver, archive);
        for (guint32 j = 0; archive && j < archive->member_count; j++)
            receiver->add(receiver,
                          &member_store_at(catalog->members, archive->first_member + j)->entry,
                          NULL);
        receiver->add(receiver, entry, NULL);
    }
}

/* Makes the scanner as it was after the last file of a saved catalog, and goes on from there. */
static void scan_after_known(Scanner *scanner)
{
    Catalog *catalog = scanner->catalog;
    LabeledScan *labeled = &scanner->labeled;
    const Entry *last_labeled = NULL;
    for (guint i = 0; i < catalog->entries->len; i++) {
        const Entry *entry = scanner->entry = catalog->entries->pdata[i];
        last_labeled = entry->has_labels ? entry : last_labeled;
        labeled->files_on_reel += entry->has_labels;
        labeled->files_since_label = entry->has_labels ? 0 : labeled->files_since_label + 1;
        labeled->irregular |= !entry->trailer_blocks;
        if (entry->has_aliases)
            g_hash_table_insert(labeled->first_names, GUINT_TO_POINTER(entry->sequence),
                                GUINT_TO_POINTER(entry->number));
    }
    if (last_labeled)
        label_store_load(scanner->volume, last_labeled, &labeled->labels, &labeled->previous);
    labeled->no_label_after = G_MAXUINT64;
    scanner->next_number = scanner->entry->number + 1;
    scanner->fingerprint = scanner->entry->fingerprint;
    if (scanner->receiver)
        deliver_known(catalog, scanner->receiver);
    start_reel(scanner, 0, catalog->tail.append_at, catalog->tail.used);
    if (catalog->dialect)
        scan_labeled_files(scanner);
    else
        scanner_take_numbered_files(scanner);
}

/* At the first item. Unless this returns TRUE, it is there again. */
static gboolean scan_if_known(Scanner *scanner)
{
    known_start(scanner->volume, &scanner->item);
    Recall recall = known_recall(scanner->volume);
    if (recall == RECALL_DONE)
        scan_after_known(scanner);
    else if (recall == RECALL_FAILED)
        start_reel(scanner, 0, 0, 0);
    return recall == RECALL_DONE;
}

static void scan_reel(Scanner *scanner, guint reel)
{
    Volume *volume = scanner->volume;
    start_reel(scanner, reel, 0, 0);
    if (reel == 0 && scan_if_known(scanner))
        return;
    if (scanner_continue_open_file(scanner)) {
        scanner_take_numbered_files(scanner);
        return;
    }
    if (scanner->item.kind == ITEM_FAILED) {
        scanner_fail(scanner, ERROR_IO, "no block can be read: %s", scanner->item.fault);
        return;
    }
    gboolean was_labeled = volume->catalog.dialect != NULL;
    gboolean labeled = scan_volume_labels(scanner);
    if (reel > 0 && labeled != was_labeled) {
        scanner_fail(scanner, ERROR_USAGE, "it is %s, and the volume before it is not",
                     labeled ? "labeled" : "unlabeled");
    } else if (labeled) {
        scan_labeled_files(scanner);
    } else if (volume->reels->len == 1 && scan_finds_cug(scanner)) {
        volume->catalog.dialect = &cug_dialect;
        scan_cug(scanner);
    } else {
        scanner_take_numbered_files(scanner);
        check_not_blank(scanner);
    }
}

/* The end of another program's tape is not ours to close. */
static void withhold_repair(Catalog *catalog)
{
    Tail *tail = &catalog->tail;
    if (catalog->keeper)
        tail->state = TAIL_OTHER;
    else if (tail_may_be_repaired(tail) && catalog->dialect && catalog->dialect->labeled &&
             catalog->entries->len && !catalog->has_sound_header)
        tail->why_not_torn = "no header label can be read, so the tape may be any program's";
}

gboolean scan_volume(Volume *volume, Receiver *receiver, GError **error)
{
    Scanner *scanner = scanner_new(volume, receiver);
    scanner->unpacker = unpacker_new(volume, receiver);
    guint64 total = 0;
    for (guint i = 0; i < volume->reels->len; i++)
        total += ((const Medium *)volume->reels->pdata[i])->size;
    progress_begin(volume->options.progress, "scanning", total);
    for (guint i = 0; i < volume->reels->len && !scanner->error && !volume->catalog.is_partial;
         i++) {
        Medium *medium = volume->reels->pdata[i];
        if (!medium_claim(medium, &scanner->error))
            break;
        scan_reel(scanner, i);
        if (medium->left_out)
            scanner_problem(scanner, FALSE, "%s", medium->left_out);
        if (medium->damage)
            scanner_problem(scanner, TRUE, "%s: %s, so any file may be wrong or missing",
                            medium->path, medium->damage);
        medium_release(medium);
        if (scanner->error)
            g_prefix_error(&scanner->error, "%s: ", medium->path);
        else if (medium->is_drive && volume->options.next_volume && scanner->labeled.continued)
            scan_load_next_reel(scanner);
    }
    scanner_close_open_file(scanner);
    scan_end_of_set(scanner);
    withhold_repair(&volume->catalog);
    if (volume->catalog.is_partial) /* the tape does not really end there */
        g_ptr_array_set_size(volume->catalog.problems, (gint)scanner->real_problems);
    if (!scanner->error && volume->known && medium_claim(volume->last_reel, NULL)) {
        known_save(volume);
        medium_release(volume->last_reel);
    }
    progress_end(volume->options.progress);
    gboolean scanned = scanner->error == NULL;
    if (!scanned)
        g_propagate_error(error, g_steal_pointer(&scanner->error));
    scanner_free(scanner);
    return scanned;
}

void scan_tail(Volume *volume)
{
    Scanner *scanner = scanner_new(volume, NULL);
    scanner->reads_everything = TRUE;
    scanner->labeled.files_on_reel = volume->catalog.entries->len;
    scanner->fingerprint = catalog_fingerprint(&volume->catalog, volume->catalog.entries->len);
    start_reel(scanner, volume->reels->len - 1, volume->catalog.tail.append_at,
               volume->catalog.tail.used);
    if (volume->catalog.dialect->labeled)
        scan_labeled_files(scanner);
    else
        scan_cug(scanner);
    scanner_free(scanner);
}
