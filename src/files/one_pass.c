#include "files/one_pass.h"

#include "files/early_names.h"
#include "files/extract.h"
#include "tree/build.h"

struct OnePass {
    const ExtractOptions *options;
    gboolean has_one_chance; /* a tape may be gone by the time that a file is missed */
    EarlyNames *early_names; /* NULL for standard output */
    Outbox *outbox;
};

gboolean one_pass_may_want(const char *recorded_path, const void *patterns)
{
    g_autofree char *path = tree_clean_path(recorded_path);
    for (const char *const *pattern = patterns; *pattern; pattern++) {
        if (strchr(*pattern, '~')) /* only the tree knows which files get such names */
            return TRUE;
    }
    return !*path || strlen(recorded_path) >= ULTRIX_HEADER_PATH ||
           extract_selects(patterns, path, NULL);
}

static gboolean is_for_outbox(const Entry *entry, void *context)
{
    const OnePass *pass = context;
    const char *const *patterns = pass->options->patterns;
    const Member *member = entry_as_member(entry);
    if (!member) {
        g_autofree char *name = entry_display_name(entry);
        return !S_ISDIR(entry->info.mode) && one_pass_may_want(name, patterns);
    }
    g_autofree char *inner = tree_clean_path(entry->path);
    g_autofree char *path = g_build_path("/", member->archive->directory, inner, NULL);
    if (pass->has_one_chance || entry->has_aliases || one_pass_may_want(path, patterns))
        return TRUE;
    /* A VMS file gets its version if a higher one turns up. */
    g_autofree char *versioned = g_strdup_printf("%s;%u", path, member->version - 1);
    return member->version && one_pass_may_want(versioned, patterns);
}

static void name_early(Outbox *outbox, const Entry *entry, void *context)
{
    const OnePass *pass = context;
    g_autofree char *name = entry_display_name(entry);
    g_autofree char *path = tree_clean_path(name);
    if (pass->early_names && *path && S_ISREG(entry->info.mode) && entry->has_data &&
        extract_selects(pass->options->patterns, path, NULL))
        early_names_give(pass->early_names, outbox, entry, path);
}

/* If only a later name of a file was asked for, the outbox has the bytes under that one. */
static void share_bytes(Outbox *outbox, const GArray *placed)
{
    for (guint i = 0; i < placed->len; i++) {
        const Placed *file = &g_array_index(placed, Placed, i);
        Node *node = file->link ? file->link->node : NULL;
        char name[OUTBOX_NAME_SIZE];
        if (node && node->link_count > 1 && S_ISREG(node->info->mode) && !file->entry->is_member &&
            outbox_find(outbox, node->entry, name) < 0)
            node->entry = file->entry;
    }
}

OnePass *one_pass_new(const ExtractOptions *options, VolumeOptions *reading, GError **error)
{
    const char *directory = options->directory;
    int root = directory ? extract_open_directory(directory, error) : -1;
    if (directory && root < 0)
        return NULL;
    g_autoptr(OnePass) pass = g_new(OnePass, 1);
    *pass =
        (OnePass){options, reading->next_volume, directory ? early_names_new(root) : NULL, NULL};
    pass->outbox = outbox_new(directory ? directory : reading->medium.cache_directory,
                              &(OutboxHooks){is_for_outbox, name_early, pass}, error);
    reading->outbox = pass->outbox;
    return pass->outbox ? g_steal_pointer(&pass) : NULL;
}

void one_pass_free(OnePass *pass)
{
    g_clear_pointer(&pass->outbox, outbox_free);
    g_clear_pointer(&pass->early_names, early_names_free);
    g_free(pass);
}

void one_pass_end_scan(OnePass *pass, const GArray *placed)
{
    if (pass->early_names)
        early_names_take_back(pass->early_names, pass->outbox);
    share_bytes(pass->outbox, placed);
}
