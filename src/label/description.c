#include "label/description.h"

#include <sys/stat.h>

gboolean file_info_same_access(const FileInfo *a, const FileInfo *b)
{
    return a->mode == b->mode && a->uid == b->uid && a->gid == b->gid;
}

gboolean file_info_equal(const FileInfo *a, const FileInfo *b)
{
    return file_info_same_access(a, b) && a->mtime == b->mtime && a->nanoseconds == b->nanoseconds;
}

void description_reset(Description *description)
{
    GString *path = description->path ? g_string_truncate(description->path, 0) : g_string_new("");
    *description = (Description){
        .path = path,
        .info = {.mode = S_IFREG | 0644, .uid = OWNER_UNKNOWN, .gid = OWNER_UNKNOWN},
        .layout = 'U',
        .control = ' ',
        .blocking = ' ',
        .section = NUMBER_UNKNOWN,
        .sequence = NUMBER_UNKNOWN,
        .generation = NUMBER_UNKNOWN,
        .generation_version = NUMBER_UNKNOWN,
        .block_count = NUMBER_UNKNOWN,
    };
}

void description_clear(Description *description)
{
    if (description->path)
        g_string_free(description->path, TRUE);
    description->path = NULL;
}

void description_record_format(char format, char blocking, char text[4])
{
    const char *suffix = blocking == 'B'   ? "B"
                         : blocking == 'S' ? "S"
                         : blocking == 'R' ? "BS"
                                           : "";
    text[0] = format;
    g_strlcpy(text + 1, suffix, 3);
}

static void visit_texts(const Description *file, FieldVisitor visit, void *context)
{
    char format[4], checksum[24] = "", control[] = {file->control, '\0'};
    description_record_format(file->format, file->blocking, format);
    if (file->has_checksum && file->is_plain)
        g_snprintf(checksum, sizeof checksum, "adler32:%08" G_GINT64_MODIFIER "x", file->checksum);
    else if (file->has_checksum)
        g_snprintf(checksum, sizeof checksum, "xxh3:%016" G_GINT64_MODIFIER "x", file->checksum);
    const char *const texts[][2] = {
        {"recorded_path", file->path->str},
        {"identifier", file->identifier},
        {"set_id", file->set_id},
        {"system", file->system},
        {"expiry", file->expiry},
        {"record_format", format},
        {"carriage_control", g_strstrip(control)},
        {"file_type", file->file_type},
        {"owner_name", file->owner_name},
        {"host_name", file->host_name},
        {"codepage", file->codepage},
        {"checksum", checksum},
    };
    for (gsize i = 0; i < G_N_ELEMENTS(texts); i++) {
        if (texts[i][1] && *texts[i][1])
            visit(texts[i][0], texts[i][1], 0, context);
    }
}

void description_visit(const Description *file, FieldVisitor visit, void *context)
{
    const struct {
        const char *name;
        gint64 value;
        gboolean known;
    } numbers[] = {
        {"section", file->section, file->section != NUMBER_UNKNOWN},
        {"sequence", file->sequence, file->sequence != NUMBER_UNKNOWN},
        {"generation", file->generation, file->generation != NUMBER_UNKNOWN},
        {"generation_version", file->generation_version,
         file->generation_version != NUMBER_UNKNOWN},
        {"block_length", file->block_length, file->format != 0},
        {"record_length", file->record_length, file->format != 0},
        {"buffer_offset", file->buffer_offset, file->format != 0},
        {"block_count", file->block_count, file->block_count != NUMBER_UNKNOWN},
        {"link_sequence", file->link_sequence, file->link_sequence != 0},
        {"recorded_size", (gint64)file->info.size, file->has_size},
    };
    visit_texts(file, visit, context);
    for (gsize i = 0; i < G_N_ELEMENTS(numbers); i++) {
        if (numbers[i].known)
            visit(numbers[i].name, NULL, numbers[i].value, context);
    }
}
