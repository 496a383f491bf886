#include "files/extract.h"

#include <errno.h>

#include "files/patterns.h"
#include "read/read.h"
#include "scan/scan.h"
#include "tree/build.h"

/* The scan's Receiver. It adds each file to the tree, and gives its draft to the delivery. */
typedef struct {
    Delivery delivery;
    TreeBuilder builder;
    gboolean tree_has_failed;
    GPtrArray *sought; /* with `stops_at_first`: the patterns that have not met their file */
} Extraction;

static gboolean wants(Receiver *receiver, const Entry *entry)
{
    const Extraction *extraction = (Extraction *)receiver;
    const char *const *patterns = extraction->delivery.options->patterns;
    /* A link to any member may follow, and by then its tape may have left the drive. */
    gboolean has_one_chance = entry->is_member && extraction->delivery.volume->options.next_volume;
    return !S_ISDIR(entry->info.mode) &&
           (!*patterns || has_one_chance ||
            patterns_may_select(patterns, entry,
                                tree_builder_archive_of(&extraction->builder, entry)));
}

/* What is printed cannot be taken back, so an image is first checked, and then read again. */
static Sink *open_sink(Receiver *receiver, const Entry *entry)
{
    Drafts *drafts = &((Delivery *)receiver)->drafts;
    return drafts->root >= 0 || drafts->is_precious ? &draft_new(drafts, entry)->sink : NULL;
}

static void stop_growing(Extraction *extraction, GError *error)
{
    extraction->tree_has_failed = TRUE;
    g_prefix_error(&error, "%s: ", extraction->delivery.volume->source);
    delivery_stop(&extraction->delivery, error);
}

static void keep_draft(Delivery *delivery, const Link *link, Draft *offered)
{
    g_autoptr(Draft) draft = offered;
    const Entry *entry = draft->entry;
    if (draft->error) {
        g_autofree char *path = link_path(link);
        GError *error = NULL;
        errno = draft->error;
        fail_errno(&error, "stopped at %s: cannot write", path);
        delivery_stop(delivery, error);
    }
    /* Only a checksum shows that a hard link's copy of the bytes equals the first one. */
    gboolean is_the_file = link->node->entry == entry || entry->has_checksum;
    draft->size = volume_read_will_fail(entry) ? entry->good_bytes : entry->info.size;
    if (!draft->is_lost && is_the_file && S_ISREG(link->node->info->mode))
        g_hash_table_insert(delivery->waiting, link->node, g_steal_pointer(&draft));
}

/* A member can be trusted only once its whole archive has passed. */
static void note_found(Extraction *extraction, const Entry *entry, const Link *link)
{
    GPtrArray *sought = extraction->sought;
    g_autofree char *path = link && !S_ISDIR(entry->info.mode) ? link_path(link) : NULL;
    for (guint i = sought->len; path && i-- > 0;) {
        if (patterns_names_only(sought->pdata[i], path))
            g_ptr_array_remove_index_fast(sought, i);
    }
    if (!entry->is_member && !sought->len)
        extraction->delivery.receiver.has_enough = TRUE;
}

static void add(Receiver *receiver, Entry *entry, Sink *bytes)
{
    Extraction *extraction = (Extraction *)receiver;
    Delivery *delivery = &extraction->delivery;
    g_autoptr(Draft) draft = (Draft *)bytes;
    GError *error = NULL;
    Link *link = NULL;
    if (!entry->is_member)
        delivery->drafts.archive = NULL;
    if (extraction->tree_has_failed || receiver->has_enough ||
        !tree_builder_add(&extraction->builder, entry, &link, &error)) {
        if (error)
            stop_growing(extraction, error);
        return;
    }
    if (extraction->sought)
        note_found(extraction, entry, link);
    if (link && draft)
        keep_draft(delivery, link, g_steal_pointer(&draft));
    if (link && entry->is_member && entry_as_member(entry)->brings_data)
        delivery_redo(delivery, link->node);
    /* Printing cannot be undone, so it waits while a file may still be condemned or renamed. */
    if (delivery->options->directory ||
        (!entry->is_member && !*delivery->options->patterns && delivery->drafts.is_precious))
        delivery_catch_up(delivery);
    Draft *waiting = link ? g_hash_table_lookup(delivery->waiting, link->node) : NULL;
    if (waiting && waiting->entry == entry &&
        !(delivery->drafts.is_precious && draft_shelve(waiting)))
        g_hash_table_remove(delivery->waiting, link->node);
    if (!entry->is_member && !g_hash_table_size(delivery->waiting))
        scratch_clear(&delivery->drafts.shelf);
}

static void begin_archive(Receiver *receiver, const Archive *archive)
{
    Extraction *extraction = (Extraction *)receiver;
    GError *error = NULL;
    extraction->delivery.drafts.archive = archive;
    if (!extraction->tree_has_failed &&
        !tree_builder_begin_archive(&extraction->builder, archive, &error))
        stop_growing(extraction, error);
}

static void drop_archive(Receiver *receiver)
{
    Extraction *extraction = (Extraction *)receiver;
    TreeBuilder *builder = &extraction->builder;
    for (gsize i = builder->tree->links_made; builder->archive && i > builder->links_before; i--)
        delivery_move(&extraction->delivery, tree_link_at(builder->tree, i - 1), NULL, NULL);
    extraction->delivery.drafts.archive = builder->archive = NULL;
}

static void rename_member(Receiver *receiver, const Member *member)
{
    Extraction *extraction = (Extraction *)receiver;
    if (!extraction->tree_has_failed)
        tree_builder_rename(&extraction->builder, &member->entry);
}

static void condemn_member(Receiver *receiver, const Member *member)
{
    Extraction *extraction = (Extraction *)receiver;
    const Link *link =
        extraction->tree_has_failed ? NULL : tree_builder_link_of(&extraction->builder, member);
    if (link && link->node->entry == &member->entry) {
        g_hash_table_remove(extraction->delivery.waiting, link->node);
        delivery_redo(&extraction->delivery, link->node);
    }
}

/* The bytes that went out are those that were checked, but they may be of two different tapes. */
static gboolean check_unchanged(const Volume *volume, GError **error)
{
    gboolean grown;
    for (guint i = 0; i < volume->reels->len; i++) {
        Medium *reel = volume->reels->pdata[i];
        if (medium_change(reel, &grown))
            return fail(error, ERROR_CHANGED, "%s has changed while it was read", reel->path);
    }
    return TRUE;
}

gboolean extract_volume(Volume *volume, const ExtractOptions *options, guint *failures,
                        GError **error)
{
    g_autoptr(Tree) tree = tree_new();
    Extraction extraction = {.delivery = {{wants, open_sink, add, begin_archive, drop_archive,
                                           rename_member, .condemn = condemn_member},
                                          options,
                                          tree,
                                          .volume = volume}};
    Delivery *delivery = &extraction.delivery;
    GError *failure = NULL;
    if (!delivery_open(delivery, error))
        return FALSE;
    g_autoptr(GPtrArray) sought = extraction.sought =
        options->stops_at_first ? g_ptr_array_new() : NULL;
    for (gsize i = 0; sought && options->patterns[i]; i++)
        g_ptr_array_add(sought, (gpointer)options->patterns[i]);
    tree->mover = delivery_move;
    tree->mover_context = delivery;
    tree_builder_init(&extraction.builder, tree);
    if (!scan_volume(volume, &delivery->receiver, &failure) ||
        (options->directory && !check_unchanged(volume, &failure)))
        delivery_stop(delivery, failure);
    tree_builder_clear(&extraction.builder);
    return delivery_close(delivery, failures, error);
}

gboolean extract_staged(Tree *tree, const Area *area, const ExtractOptions *options,
                        guint *failures, GError **error)
{
    Delivery delivery = {.options = options, .tree = tree, .area = area};
    return delivery_open(&delivery, error) && delivery_close(&delivery, failures, error);
}
