#include "read/fields.h"

#include "read/label_store.h"

static void visit_labels(const LabelGroup *group, const Visitor *visitor)
{
    for (guint i = 0; i < group->count; i++) {
        const Label *label = &group->labels[i];
        char name[16];
        guint repeats = 0;
        for (guint j = 0; j < i; j++)
            repeats += memcmp(group->labels[j].text, label->text, 4) == 0;
        for (gsize j = 0; j < 4; j++)
            name[j] =
                (char)(g_ascii_isalnum(label->text[j]) ? g_ascii_tolower(label->text[j]) : '_');
        name[4] = '\0';
        if (repeats || name[3] == '_')
            g_snprintf(name + 4, sizeof name - 4, ".%u", name[3] == '_' ? i + 1 : repeats + 1);
        visitor->label(name, label, visitor->context);
    }
}

static void visit_text(const Visitor *visitor, const char *name, const char *text)
{
    if (text && *text)
        visitor->field(name, text, 0, visitor->context);
}

void fields_of_volume(const Volume *volume, const Visitor *visitor)
{
    visit_text(visitor, "volume_id", volume->catalog.id);
    visit_text(visitor, "dialect", catalog_dialect_name(&volume->catalog));
    visit_text(visitor, "container", volume->last_reel->format->name);
    visit_text(visitor, "owning_system",
               volume->catalog.keeper ? volume->catalog.keeper->name : NULL);
    if (!volume->catalog.labels.count)
        return;
    const Label *vol1 = &volume->catalog.labels.labels[0];
    char text[LABEL_SIZE];
    visit_text(visitor, "character_set", volume->catalog.label_codepage ? "ebcdic" : "ascii");
    label_copy(vol1, VOL1_VERSION, text);
    visit_text(visitor, "label_version", text);
    label_copy(vol1, VOL1_OWNER, text);
    visit_text(visitor, "volume_owner", text);
    visit_labels(&volume->catalog.labels, visitor);
}

static const char *contents_name(const Decoding *decoding)
{
    if (decoding->output == OUTPUT_LINES)
        return "text";
    if (decoding->output != OUTPUT_BYTES)
        return decoding->output == OUTPUT_RDW ? "rdw" : "fortran";
    return decoding->framing == FRAMING_BLOCK ? "raw" : "records";
}

static const char *codepage_name(const Decoding *decoding)
{
    return decoding->codepage ? decoding->codepage->name : NULL;
}

static void fields_of_member(const Member *member, const Visitor *visitor)
{
    g_auto(GStrv) traits = g_strsplit(member->traits, "\t", 3);
    guint64 record_length = g_ascii_strtoull(traits[1], NULL, 10);
    visitor->field("position", NULL, entry_tape_file(member->archive->file)->number,
                   visitor->context);
    visitor->field("member_number", NULL, member->entry.number, visitor->context);
    visit_text(visitor, "archive_format",
               (member->inner ? member->inner : member->archive)->kind->name);
    visit_text(visitor, "contents", contents_name(&member->entry.decoding));
    visit_text(visitor, "codepage", codepage_name(&member->entry.decoding));
    visit_text(visitor, "damage", member->entry.damage);
    visit_text(visitor, "recorded_path", member->recorded_path);
    visit_text(visitor, "record_format", traits[0]);
    if (record_length)
        visitor->field("record_length", NULL, (gint64)record_length, visitor->context);
    visit_text(visitor, "owner_name", traits[2]);
}

void fields_of_entry(Volume *volume, const Entry *entry, const Visitor *visitor)
{
    const Archive *archive = member_store_archive(volume->catalog.members, entry);
    if (entry->is_member) {
        fields_of_member(entry_as_member(entry), visitor);
        return;
    }
    if (archive) {
        visit_text(visitor, "archive_format", archive->kind->name);
        visit_text(visitor, "compression", compression_name(archive->compression));
    }
    g_autofree FileLabels *labels = g_new(FileLabels, 1);
    g_auto(Description) description = {0};
    visitor->field("position", NULL, entry->number, visitor->context);
    visit_text(visitor, "contents", contents_name(&entry->decoding));
    if (g_atomic_int_get(&entry->checked))
        visit_text(visitor, "damage", entry->damage);
    gboolean has_labels = label_store_load(volume, entry, labels, &description);
    if (!has_labels || !description.codepage) /* else the labels name the page, further on */
        visit_text(visitor, "codepage", codepage_name(&entry->decoding));
    if (!has_labels)
        return;
    description_visit(&description, visitor->field, visitor->context);
    visit_labels(&labels->header, visitor);
    visit_labels(&labels->trailer, visitor);
}
