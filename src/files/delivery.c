#include "files/delivery.h"

#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "base/io.h"
#include "base/report.h"
#include "base/thread.h"
#include "files/patterns.h"
#include "read/read.h"

enum {
    READ_SIZE = 256 * 1024
};

/* A Link's `extraction`. */
enum {
    UNTRIED,
    TRIED,
    KEPT, /* what has the name on disk is better */
    REMOVED,
};

static gboolean is_selected(const Delivery *delivery, const Link *link, PatternUse *used)
{
    const char *const *patterns = delivery->options->patterns;
    g_autofree char *path = link->extraction != REMOVED && *patterns ? link_path(link) : NULL;
    return link->extraction != REMOVED && patterns_select(patterns, path, used);
}

void delivery_stop(Delivery *delivery, GError *error)
{
    HOLD_LOCK(&delivery->destination.lock);
    g_propagate_error(delivery->error ? NULL : &delivery->error, error);
    g_atomic_int_set(&delivery->receiver.has_stopped, TRUE);
}

static void note_failure(void *context, Link *link, const GError *failure)
{
    Delivery *delivery = context;
    g_autofree char *path = link_path(link);
    if (error_is(failure, ERROR_CANCELLED) || error_is(failure, ERROR_FULL) ||
        delivery->next_link == G_MAXSIZE) {
        delivery_stop(delivery, g_error_new(LTFFS_ERROR, failure->code, "stopped at %s: %s", path,
                                            failure->message));
    } else if (delivery->is_ending || link->is_on_disk || !delivery->options->directory) {
        report("%s: %s", path, failure->message);
        g_atomic_int_inc(&delivery->failures);
    }
}

static gboolean is_damaged(const Node *node)
{
    return node->entry && S_ISREG(node->info->mode) && volume_read_will_fail(node->entry);
}

static guint64 good_size(const Node *node)
{
    return is_damaged(node) ? node->entry->good_bytes : node->info->size;
}

/* Fetches a file's good bytes from where they lie: in the staging area, or on the tape. */
static gboolean fetch(Delivery *delivery, const Node *node, PieceConsumer consume, void *context,
                      GError **error)
{
    if (!node->entry && node->info->size) {
        g_autofree char *path = area_data_path(delivery->area, node->staged->id);
        g_auto(Fd) fd = open(path, O_RDONLY | O_CLOEXEC);
        return fd >= 0 ? pieces_read(fd, node->info->size, consume, context, error)
                       : fail_errno(error, "cannot open %s", path);
    }
    for (guint64 offset = 0; offset < good_size(node);) {
        Slice slice;
        if (!progress_advance(delivery->options->progress, 0, error) ||
            !volume_read(delivery->volume, node->entry, offset, READ_SIZE, &slice, error))
            return FALSE;
        gboolean taken = consume(slice.data, slice.length, context, error);
        offset += slice.length;
        volume_release(delivery->volume, &slice);
        if (!taken)
            return FALSE;
    }
    return TRUE;
}

static gboolean print_piece(const guint8 *data, gsize length, void *delivery, GError **error)
{
    if (io_write(STDOUT_FILENO, data, length))
        return TRUE;
    ((Delivery *)delivery)->next_link = G_MAXSIZE; /* nothing more can be printed */
    return errno == EPIPE ? fail(error, ERROR_NO_READER, "the output is closed")
                          : fail_errno(error, "cannot write");
}

static gboolean draft_piece(const guint8 *data, gsize length, void *context, GError **error)
{
    Draft *draft = context;
    draft->sink.put(&draft->sink, draft->size, data, length);
    draft->size += length;
    errno = draft->error;
    return !draft->error || fail_errno(error, "cannot write");
}

static gboolean put_out(Delivery *delivery, Job job, gboolean lacks_bytes, GError **error)
{
    const Node *node = job.link->node;
    if (!delivery->options->directory)
        return job.draft ? draft_read(job.draft, print_piece, delivery, error)
                         : !lacks_bytes || fetch(delivery, node, print_piece, delivery, error);
    if (!lacks_bytes)
        return maker_make(&delivery->maker.cursor, &job, error);
    g_autoptr(Draft) draft = job.draft = draft_new(&delivery->drafts, node->entry);
    return maker_check_name(&delivery->maker, job.link, error) &&
           fetch(delivery, node, draft_piece, draft, error) &&
           (!delivery->manifest || manifest_note(delivery->manifest, node, draft, error)) &&
           maker_make(&delivery->maker.cursor, &job, error);
}

static const Link *find_name_on_disk(Delivery *delivery, const Link *link)
{
    if (link->node->link_count < 2 || node_is_directory(link->node))
        return NULL;
    maker_wait(&delivery->maker);
    const Link *other = g_hash_table_lookup(delivery->names, link->node);
    if (!other || !other->is_on_disk)
        other = link->next_of_node && link->next_of_node->is_on_disk ? link->next_of_node : link;
    g_hash_table_insert(delivery->names, link->node, (gpointer)other);
    return other == link ? NULL : other;
}

/* Unlike is_damaged() this counts directories and devices, but no archive's own directory. */
static gboolean is_hurt(const Node *node)
{
    return node->entry && node->info == &node->entry->info && volume_read_will_fail(node->entry);
}

static void announce(const Delivery *delivery, const Link *link)
{
    const Entry *entry = link->node->entry;
    gboolean has_damage = is_hurt(link->node);
    g_autofree char *path = delivery->options->verbose || has_damage ? link_path(link) : NULL;
    g_autofree char *damage =
        has_damage ? volume_damage_message(delivery->volume, entry, entry->damage) : NULL;
    if (delivery->options->verbose)
        report("%s", path);
    if (damage && link->next_of_node)
        report("%s is another name of a damaged file: %s", path, damage);
    else if (damage)
        report("%s", damage);
}

/* Checks a file that the scan spaced over. A drive should not pass twice, so it keeps the bytes. */
static gboolean check_file(Delivery *delivery, Node *node, Draft **kept, GError **error)
{
    if (g_atomic_int_get(&node->entry->checked) || !delivery->drafts.is_precious)
        return volume_check_entry(delivery->volume, node->entry, error);
    g_autoptr(Draft) draft = draft_new(&delivery->drafts, node->entry);
    GError *failure = NULL;
    if (fetch(delivery, node, draft_piece, draft, &failure) && !is_damaged(node))
        g_hash_table_insert(delivery->waiting, node, *kept = g_steal_pointer(&draft));
    gboolean is_checked = !failure || error_is(failure, ERROR_DAMAGED);
    if (failure)
        g_propagate_error(is_checked ? NULL : error, failure);
    return is_checked;
}

/* Opens the regular file that --overwrite would replace with the link, or gives -1. */
static int open_replaced(Delivery *delivery, const Link *link, guint64 *size)
{
    struct stat status;
    g_auto(Fd) parent = destination_find(&delivery->destination, link->parent);
    if (fstatat(parent, link->name, &status, AT_SYMLINK_NOFOLLOW) != 0 || !S_ISREG(status.st_mode))
        return -1;
    *size = (guint64)status.st_size;
    return openat(parent, link->name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
}

/* A damaged file's bytes beside those of the file that it would replace. */
typedef struct {
    Region old;        /* what is left of that */
    gboolean has_gaps; /* salvage may have put zeros for lost blocks */
    gboolean lacks_some;
} Likeness;

static gboolean compare_piece(const guint8 *data, gsize length, void *context,
                              GError **error G_GNUC_UNUSED)
{
    Likeness *likeness = context;
    Region piece = region_take(&likeness->old, length);
    g_autofree guint8 *old = g_malloc(length + 1);
    if (!region_read(&piece, old, length, 0))
        return FALSE;
    for (gsize i = 0; i < length; i++) {
        if (old[i] != data[i] && (data[i] || !likeness->has_gaps))
            return FALSE;
        likeness->lacks_some |= old[i] != data[i];
    }
    return TRUE;
}

typedef enum {
    REPLACE_NOW,
    REPLACE_LATER,
    REPLACE_NEVER,
} Replacing;

/* An earlier read of the tape may have given the whole of a file that is damaged now. */
static Replacing weigh_replaced(Delivery *delivery, const Job *job)
{
    const Node *node = job->link->node;
    if (!delivery->options->overwrite || !delivery->options->directory ||
        !S_ISREG(node->info->mode))
        return REPLACE_NOW;
    /* The end of its archive may yet show that a member is damaged. */
    gboolean is_unsettled = node->entry && node->entry->is_member && !delivery->is_ending;
    Region old = {-1, 0, 0};
    if (is_unsettled || (node->entry && node->entry->damage))
        old.fd = open_replaced(delivery, job->link, &old.length);
    g_auto(Fd) fd = old.fd;
    if (fd >= 0 && is_unsettled)
        return REPLACE_LATER;
    if (fd < 0 || old.length < good_size(node))
        return REPLACE_NOW;
    if (!job->draft && good_size(node) && !delivery->is_ending)
        return REPLACE_LATER;
    Likeness likeness = {old, node->entry->decoding.lost_length != 0, old.length > good_size(node)};
    gboolean is_part = job->draft ? draft_read(job->draft, compare_piece, &likeness, NULL)
                                  : fetch(delivery, node, compare_piece, &likeness, NULL);
    return is_part && likeness.lacks_some ? REPLACE_NEVER : REPLACE_NOW;
}

static void keep_replaced(Delivery *delivery, Link *link)
{
    g_autofree char *path = link_path(link);
    report("%s is left as it is, since the tape's damaged file is only a part of it", path);
    link->extraction = KEPT;
    g_hash_table_remove(delivery->waiting, link->node);
}

/* FALSE if its bytes would have to be read again, and this is not the time for that. */
static gboolean try_link(Delivery *delivery, Link *link)
{
    Node *node = link->node;
    gboolean prints = !delivery->options->directory;
    Job job = {link, tree_info(delivery->tree, node), NULL, find_name_on_disk(delivery, link)};
    gboolean needs_bytes = S_ISREG(job.info.mode) && !job.same_as;
    job.draft = needs_bytes ? g_hash_table_lookup(delivery->waiting, node) : NULL;
    g_autoptr(GError) error = NULL;
    if (needs_bytes && !job.draft && good_size(node)) {
        if (!delivery->is_ending || g_atomic_int_get(&delivery->receiver.has_stopped))
            return FALSE;
        if (node->entry && !check_file(delivery, node, &job.draft, &error))
            note_failure(delivery, link, error);
    }
    /* What we have cut short ourselves must not replace a whole file, nor follow a failure. */
    if (is_damaged(node) && delivery->options->progress->cancelled)
        delivery->destination.overwrite = FALSE;
    else if (is_damaged(node) && g_atomic_int_get(&delivery->receiver.has_stopped))
        return FALSE;
    Replacing replacing = error ? REPLACE_NOW : weigh_replaced(delivery, &job);
    if (replacing == REPLACE_LATER)
        return FALSE;
    if (link->extraction == UNTRIED)
        announce(delivery, link);
    link->extraction = TRIED;
    if (replacing == REPLACE_NEVER) {
        keep_replaced(delivery, link);
        return TRUE;
    }
    if (job.draft && delivery->manifest &&
        !manifest_note(delivery->manifest, node, job.draft, &error)) {
        note_failure(delivery, link, error);
        return TRUE;
    }
    ownership_apply(&delivery->options->ownership, &job.info);
    if (job.draft && job.draft->fd < 0 && !delivery->drafts.is_precious &&
        !delivery->options->overwrite) {
        g_hash_table_steal(delivery->waiting, node);
        maker_make_soon(&delivery->maker, &job);
        return TRUE;
    }
    if (!error && !put_out(delivery, job, needs_bytes && !job.draft, &error))
        note_failure(delivery, link, error);
    if (!prints || (link == node->links && node->entry && !node->entry->has_aliases))
        g_hash_table_remove(delivery->waiting, node);
    return TRUE;
}

void delivery_catch_up(Delivery *delivery)
{
    while (delivery->next_link < delivery->tree->links_made) {
        Link *link = tree_link_at(delivery->tree, delivery->next_link++);
        if (link->extraction == UNTRIED && is_selected(delivery, link, NULL) &&
            !try_link(delivery, link) && !delivery->options->directory) {
            delivery->next_link--; /* the files after it have to wait too */
            return;
        }
    }
}

/* A file that someone has written to meanwhile is theirs now. */
static void remove_if_untouched(const Delivery *delivery, Link *link, int parent, const char *name)
{
    struct stat now;
    if (fstatat(parent, name, &now, AT_SYMLINK_NOFOLLOW) == 0 &&
        (now.st_mtime < delivery->started || now.st_mtime > time(NULL) + 1 ||
         now.st_mtime == link->node->info->mtime))
        unlinkat(parent, name, 0);
    link->is_on_disk = FALSE;
}

void delivery_redo(Delivery *delivery, Node *node)
{
    maker_wait(&delivery->maker);
    for (Link *link = node->links; link; link = link->next_of_node) {
        if (link->is_on_disk)
            remove_if_untouched(delivery, link, cursor_enter(&delivery->maker.cursor, link->parent),
                                link->name);
    }
    for (Link *link = node->links; link; link = link->next_of_node) {
        link->extraction = UNTRIED;
        if (delivery->options->directory && is_selected(delivery, link, NULL))
            try_link(delivery, link);
    }
}

/* Moves what we have made of a link to its new place, and leaves what was there before us. */
static void carry(Delivery *delivery, Link *link, int old_parent, const char *old_name)
{
    const GPtrArray *children = link->node->children;
    if (children) {
        g_auto(Fd) old = destination_open_below(old_parent, old_name);
        gboolean is_ours = link->is_on_disk;
        link->is_on_disk = FALSE;
        for (guint i = 0; old >= 0 && i < children->len; i++) {
            Link *child = children->pdata[i];
            if (child)
                carry(delivery, child, old, child->name);
        }
        if (is_ours)
            unlinkat(old_parent, old_name, AT_REMOVEDIR);
    } else if (link->is_on_disk) {
        int parent = is_selected(delivery, link, NULL)
                         ? cursor_enter(&delivery->maker.cursor, link->parent)
                         : -1;
        if (parent < 0 ||
            !destination_rename(&delivery->destination, old_parent, old_name, parent, link->name))
            remove_if_untouched(delivery, link, old_parent, old_name);
    }
}

void delivery_move(void *context, Link *link, Node *parent, const char *name)
{
    Delivery *delivery = context;
    maker_wait(&delivery->maker);
    cursor_leave(&delivery->maker.cursor);
    g_auto(Fd) old_parent = destination_find(&delivery->destination, link->parent);
    g_autofree char *old_name = g_strdup(link->name);
    if (link->extraction == KEPT)
        link->extraction = TRIED;
    if (parent)
        tree_move(delivery->tree, link, parent, name);
    else
        link->extraction = REMOVED;
    carry(delivery, link, old_parent, old_name);
    g_autofree char *path =
        parent && link->extraction == TRIED && delivery->options->verbose ? link_path(link) : NULL;
    if (path)
        report("the earlier %s is now %s", old_name, path);
    if (!parent) {
        g_hash_table_remove(delivery->waiting, link->node);
        tree_unlink(delivery->tree, link);
    }
}

/* On a disk that fills up, the earlier files must be the ones that fit. */
static void before_storing(Receiver *receiver)
{
    maker_wait(&((Delivery *)receiver)->maker);
}

gboolean delivery_open(Delivery *delivery, GError **error)
{
    const ExtractOptions *options = delivery->options;
    const char *directory = options->directory;
    g_auto(Fd) root = -1;
    if (directory && (g_mkdir_with_parents(directory, 0777) != 0 ||
                      (root = open(directory, O_RDONLY | O_DIRECTORY | O_CLOEXEC)) < 0))
        return fail_errno(error, "cannot extract into %s", directory);
    Destination *destination = &delivery->destination;
    *destination = (Destination){root, options->overwrite, options->sources,
                                 .guards_directories = delivery->area != NULL};
    if (directory && !destination_check_not_source(destination, root, ""))
        return fail(error, ERROR_REFUSED, "%s is the source itself", directory);
    if (options->manifest &&
        !(delivery->manifest = manifest_open(options->manifest, options->sources, error)))
        return FALSE;
    if (directory)
        drafts_clear_old(root);
    const Volume *volume = delivery->volume;
    delivery->drafts =
        (Drafts){root, volume && medium_is_slow(volume->last_reel),
                 .before_storing = before_storing, .receiver = &delivery->receiver,
                 .shelf = SCRATCH_IN(volume ? volume->options.medium.cache_directory : NULL)};
    delivery->maker =
        (Maker){destination, {destination, NULL, -1}, note_failure, .context = delivery};
    delivery->waiting = g_hash_table_new_full(NULL, NULL, NULL, (GDestroyNotify)draft_free);
    delivery->names = g_hash_table_new(NULL, NULL);
    delivery->started = time(NULL);
    root = -1;
    return TRUE;
}

/* Children first, since a parent's mode may shut us out. */
static void finish_directory(Delivery *delivery, const Node *directory, int fd)
{
    for (guint i = 0; i < directory->children->len; i++) {
        Link *link = directory->children->pdata[i];
        if (!link || !node_is_directory(link->node))
            continue;
        g_auto(Fd) below = destination_open_below(fd, link->name);
        g_autoptr(GError) error = NULL;
        FileInfo info = tree_info(delivery->tree, link->node);
        ownership_apply(&delivery->options->ownership, &info);
        if (below >= 0)
            finish_directory(delivery, link->node, below);
        if (link->is_on_disk && !destination_set_attributes(below, &info) &&
            !fail_errno(&error, "cannot set its attributes"))
            note_failure(delivery, link, error);
    }
}

gboolean delivery_close(Delivery *delivery, guint *failures, GError **error)
{
    const ExtractOptions *options = delivery->options;
    g_autofree PatternUse *used = g_new0(PatternUse, g_strv_length((GStrv)options->patterns) + 1);
    guint left_out = 0;
    maker_end(&delivery->maker);
    delivery->is_ending = TRUE;
    progress_begin(options->progress, "extracting", 0);
    for (gsize i = 0; i < delivery->tree->links_made; i++) {
        Link *link = tree_link_at(delivery->tree, i);
        if (!is_selected(delivery, link, used))
            continue;
        if (options->directory ? !link->is_on_disk && link->extraction != KEPT
                               : i >= delivery->next_link)
            left_out += try_link(delivery, link) ? 0 : 1;
        *failures += is_hurt(link->node) ? 1 : 0;
    }
    progress_end(options->progress);
    g_hash_table_unref(delivery->waiting);
    g_hash_table_unref(delivery->names);
    scratch_clear(&delivery->drafts.shelf);
    cursor_leave(&delivery->maker.cursor);
    g_auto(Fd) root = delivery->destination.root;
    if (options->directory)
        finish_directory(delivery, tree_node(delivery->tree, TREE_ROOT), root);
    GError *failure = NULL;
    if (delivery->manifest && !manifest_close(delivery->manifest, delivery->tree, &failure))
        delivery_stop(delivery, failure);
    *failures += (guint)delivery->failures;
    if (left_out)
        report("%u of the files so far %s not extracted", left_out, left_out == 1 ? "is" : "are");
    if (delivery->error) {
        g_propagate_error(error, delivery->error);
        return FALSE;
    }
    *failures += patterns_report_unused(options->patterns, used);
    return !options->durable || syncfs(root) == 0 ||
           fail_errno(error, "cannot sync %s", options->directory);
}
