#include "catalog/catalog.h"

void problem_free(gpointer problem)
{
    g_free(((Problem *)problem)->text);
    g_free(problem);
}

void catalog_init(Catalog *catalog, MemberStore *members)
{
    catalog->entries = g_ptr_array_new_with_free_func((GDestroyNotify)entry_free);
    catalog->problems = g_ptr_array_new_with_free_func(problem_free);
    catalog->members = members;
    catalog->unopened = g_ptr_array_new();
}

void catalog_clear(Catalog *catalog)
{
    g_clear_pointer(&catalog->members, member_store_free);
    g_ptr_array_unref(catalog->unopened);
    g_ptr_array_unref(catalog->entries);
    g_ptr_array_unref(catalog->problems);
    buffer_clear(&catalog->boot_blocks);
    g_free(catalog->pool);
    g_clear_pointer(&catalog->pooled_texts, g_string_chunk_free);
}

const char *catalog_dialect_name(const Catalog *catalog)
{
    return catalog->dialect ? catalog->dialect->name : "unlabeled";
}

void catalog_describe(const Catalog *catalog, const FileLabels *labels, Description *description)
{
    dialect_describe(catalog->labels.labels, catalog->label_codepage != NULL, labels, description);
    keeper_describe(catalog->keeper, labels, description);
}

void catalog_add_problem(Catalog *catalog, gboolean is_damage, char *text)
{
    /* Damage has room of its own, so that a flood of harmless notes cannot hide it. */
    if (catalog->problems->len >= (is_damage ? 2 : 1) * VOLUME_MAX_PROBLEMS) {
        g_free(text);
        return;
    }
    Problem problem = {text, catalog->tail.whole_entries, is_damage};
    g_ptr_array_add(catalog->problems, g_memdup2(&problem, sizeof problem));
}

guint64 catalog_fingerprint(const Catalog *catalog, guint count)
{
    return count ? ((const Entry *)catalog->entries->pdata[count - 1])->fingerprint
                 : catalog->first_fingerprint;
}

gboolean catalog_has_problem_in(const Catalog *catalog, guint first, guint last)
{
    for (guint i = 0; i < catalog->problems->len; i++) {
        guint before = ((const Problem *)catalog->problems->pdata[i])->entries_before;
        if (before >= first && before <= last)
            return TRUE;
    }
    return FALSE;
}

void catalog_forget_problems(Catalog *catalog, guint count)
{
    for (guint i = catalog->problems->len; i-- > 0;) {
        if (((const Problem *)catalog->problems->pdata[i])->entries_before >= count)
            g_ptr_array_remove_index(catalog->problems, i);
    }
}
