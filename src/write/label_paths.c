#include "write/label_paths.h"

#include "base/checksum.h"

enum {
    LONGEST_NAME = 255
};

struct LabelPaths {
    const Dialect *dialect;
    /* From the hash of each path in the labels, directories too, to the hash of the true path. */
    GHashTable *owners;
};

static gpointer hash_of(const char *text, gsize length)
{
    return GSIZE_TO_POINTER((gsize)checksum_chain(0, text, length) | 1);
}

/* Whether `recorded` is free for the true path whose hash is `owner`, or is its own already. */
static gboolean claim(LabelPaths *paths, const GString *recorded, gpointer owner)
{
    gpointer key = hash_of(recorded->str, recorded->len);
    gpointer known = g_hash_table_lookup(paths->owners, key);
    if (!known)
        g_hash_table_insert(paths->owners, key, owner);
    return !known || known == owner;
}

static void append_suffix(GString *recorded, gpointer owner, guint attempt)
{
    g_string_append_printf(recorded, "_%0*X", DIALECT_NAME_SUFFIX - 1,
                           ((guint)(GPOINTER_TO_SIZE(owner) >> 1) + attempt) & 0xffffff);
}

static void append_name(LabelPaths *paths, GString *recorded, const char *name, gsize length,
                        gpointer owner)
{
    gsize start = recorded->len;
    g_string_append_len(recorded, name, (gssize)length);
    for (guint attempt = 0; !claim(paths, recorded, owner); attempt++) {
        gsize kept = MIN(length, LONGEST_NAME - DIALECT_NAME_SUFFIX);
        const char *dot = memrchr(name, '.', kept);
        gsize stem = dot && dot > name ? (gsize)(dot - name) : kept;
        g_string_append_len(g_string_truncate(recorded, start), name, (gssize)stem);
        append_suffix(recorded, owner, attempt);
        g_string_append_len(recorded, name + stem, (gssize)(kept - stem));
    }
}

char *label_paths_assign(LabelPaths *paths, const char *path)
{
    g_autofree char *plain = paths->dialect->recordable_path(path);
    GString *recorded = g_string_new(NULL);
    for (gsize at = 0, length; path[at]; at += length) {
        length = strcspn(path + at, "/");
        append_name(paths, recorded, plain + at, length, hash_of(path, at + length));
        if (path[at + length] == '/') {
            g_string_append_c(recorded, '/');
            length++;
        }
    }
    if (recorded->len > DIALECT_MAX_PATH) {
        g_string_truncate(recorded, DIALECT_MAX_PATH - DIALECT_NAME_SUFFIX - 1);
        append_suffix(recorded, hash_of(path, strlen(path)), 0);
        g_string_append(recorded, g_str_has_suffix(path, "/") ? "/" : "");
    }
    return g_string_free(recorded, FALSE);
}

LabelPaths *label_paths_new(const Volume *volume)
{
    LabelPaths *paths = g_new(LabelPaths, 1);
    *paths = (LabelPaths){volume->catalog.dialect, g_hash_table_new(NULL, NULL)};
    /* Going through them in the same order makes the same choices as when they were written. */
    for (guint i = 0; i < volume->catalog.entries->len; i++) {
        const Entry *entry = volume->catalog.entries->pdata[i];
        g_free(label_paths_assign(paths, entry->path ? entry->path : ""));
    }
    return paths;
}

void label_paths_free(LabelPaths *paths)
{
    g_hash_table_unref(paths->owners);
    g_free(paths);
}
