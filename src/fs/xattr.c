#include "fs/xattr.h"

#include "volume/fields.h"

#define PREFIX "user.ltffs."

typedef struct {
    const char *wanted; /* NULL to collect names */
    GString *answer;
} Query;

static void offer(Query *query, const char *name, const char *value, gsize length)
{
    if (!query->wanted) {
        g_string_append(query->answer, PREFIX);
        g_string_append_len(query->answer, name, (gssize)strlen(name) + 1);
    } else if (!query->answer && strcmp(name, query->wanted) == 0) {
        query->answer = g_string_new_len(value, (gssize)length);
    }
}

static void offer_field(const char *name, const char *text, gint64 number, void *query)
{
    char digits[24];
    if (!text)
        g_snprintf(digits, sizeof digits, "%" G_GINT64_FORMAT, number);
    offer(query, name, text ? text : digits, strlen(text ? text : digits));
}

static void offer_label(const char *name, const Label *label, void *query)
{
    offer(query, name, label->text, LABEL_SIZE);
}

static GString *run(Workspace *workspace, guint64 inode, Query query)
{
    Volume *volume = workspace->volume;
    const Entry *entry = workspace_entry(workspace, inode);
    Visitor visitor = {offer_field, offer_label, &query};
    if (inode == TREE_ROOT) {
        fields_of_volume(volume, &visitor);
        if (volume->boot_blocks.length)
            offer(&query, "boot_blocks", (const char *)volume->boot_blocks.data,
                  volume->boot_blocks.length);
    }
    if (entry)
        fields_of_entry(volume, entry, &visitor);
    return query.answer;
}

GString *xattr_get(Workspace *workspace, guint64 inode, const char *name)
{
    if (!g_str_has_prefix(name, PREFIX))
        return NULL;
    return run(workspace, inode, (Query){name + strlen(PREFIX), NULL});
}

GString *xattr_list(Workspace *workspace, guint64 inode)
{
    GString *names = g_string_new(NULL);
    return workspace->options.hides_attribute_names ? names
                                                    : run(workspace, inode, (Query){NULL, names});
}
