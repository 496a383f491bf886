#include "catalog/entry.h"

void entry_describe(Entry *entry, const Description *description, gboolean keep_case)
{
    const GString *path = description->path;
    g_free(entry->path);
    entry->path =
        description->folds && !keep_case ? g_ascii_strdown(path->str, -1) : g_strdup(path->str);
    entry->info = description->info;
    entry->link_number = description->link_number;
    entry->has_aliases =
        description->hard_linked && !description->link_sequence && !description->commit_id;
    entry->section.format = description->format;
    entry->section.blocking = description->blocking;
    memcpy(entry->file_type, description->file_type, sizeof entry->file_type);
    entry->checksum = description->checksum;
    entry->has_checksum = description->has_checksum != FALSE;
    entry->commit_id = description->commit_id;
    entry->sequence = (guint16)MIN(description->sequence, G_MAXUINT16);
}

void entry_free(Entry *entry)
{
    for (Section *section = entry->section.next, *next; section; section = next) {
        next = section->next;
        g_free(section);
    }
    index_free(entry->index);
    g_free(entry->target);
    g_free(entry->damage);
    if (entry->is_pooled)
        return;
    g_free(entry->path);
    g_free(entry);
}

const Section *entry_last_section(const Entry *entry)
{
    const Section *section = &entry->section;
    while (section->next)
        section = section->next;
    return section;
}

char *entry_display_name(const Entry *entry)
{
    return entry->path && *entry->path ? g_strdup(entry->path)
                                       : g_strdup_printf("file%04u", entry->number);
}
