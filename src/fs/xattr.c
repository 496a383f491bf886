#include "fs/xattr.h"

#include "files/browse.h"
#include "read/fields.h"

#define PREFIX "user.ltffs."

typedef struct {
    const Entry *entry;
    gboolean is_root;
    gboolean checked;
    GString *names;
    GHashTable *values; /* GBytes, by the name after the prefix */
} Attributes;

static void attributes_free(gpointer data)
{
    Attributes *attributes = data;
    g_string_free(attributes->names, TRUE);
    g_hash_table_unref(attributes->values);
    g_free(attributes);
}

static void add(Attributes *attributes, const char *name, const char *value, gsize length)
{
    if (g_hash_table_contains(attributes->values, name))
        return;
    g_string_append(attributes->names, PREFIX);
    g_string_append_len(attributes->names, name, (gssize)strlen(name) + 1);
    g_hash_table_insert(attributes->values, g_strdup(name), g_bytes_new(value, length));
}

static void add_field(const char *name, const char *text, gint64 number, void *attributes)
{
    char digits[24];
    if (!text)
        g_snprintf(digits, sizeof digits, "%" G_GINT64_FORMAT, number);
    add(attributes, name, text ? text : digits, strlen(text ? text : digits));
}

static void add_label(const char *name, const Label *label, void *attributes)
{
    add(attributes, name, label->text, LABEL_SIZE);
}

static void collect(Volume *volume, Attributes *attributes)
{
    Visitor visitor = {add_field, add_label, attributes};
    attributes->names = g_string_new(NULL);
    attributes->values =
        g_hash_table_new_full(g_str_hash, g_str_equal, g_free, (GDestroyNotify)g_bytes_unref);
    if (attributes->is_root) {
        fields_of_volume(volume, &visitor);
        if (volume->catalog.boot_blocks.length)
            add(attributes, "boot_blocks", (const char *)volume->catalog.boot_blocks.data,
                volume->catalog.boot_blocks.length);
    }
    if (attributes->entry)
        fields_of_entry(volume, attributes->entry, &visitor);
}

/* cp -a asks twice for each of a file's attributes, so each thread keeps the last file's. */
static const Attributes *attributes_of(Filesystem *filesystem, guint64 inode)
{
    static GPrivate kept = G_PRIVATE_INIT(attributes_free);
    const Entry *entry = filesystem_entry(filesystem, inode);
    Attributes wanted = {.entry = entry,
                         .is_root = inode == TREE_ROOT,
                         .checked = entry && g_atomic_int_get(&entry->checked)};
    const Attributes *last = g_private_get(&kept);
    if (!last || last->entry != entry || last->is_root != wanted.is_root ||
        last->checked != wanted.checked) {
        collect(filesystem->volume, &wanted);
        g_private_replace(&kept, g_memdup2(&wanted, sizeof wanted));
    }
    return g_private_get(&kept);
}

GString *xattr_get(Filesystem *filesystem, guint64 inode, const char *name)
{
    if (!g_str_has_prefix(name, PREFIX))
        return NULL;
    GBytes *value =
        g_hash_table_lookup(attributes_of(filesystem, inode)->values, name + strlen(PREFIX));
    return value ? g_string_new_len(g_bytes_get_data(value, NULL), (gssize)g_bytes_get_size(value))
                 : NULL;
}

GString *xattr_list(Filesystem *filesystem, guint64 inode)
{
    /* Members are many and small, so cp -a would spend most of its time on their attributes. */
    const Entry *entry = filesystem_entry(filesystem, inode);
    if (filesystem->options.hides_attribute_names || (entry && entry->is_member))
        return g_string_new(NULL);
    const GString *names = attributes_of(filesystem, inode)->names;
    return g_string_new_len(names->str, (gssize)names->len);
}
