#include "archive/unpacking.h"

#include <sys/stat.h>

#include "base/calendar.h"
#include "base/io.h"

enum {
    LONGEST_MEMBER_PATH = 2048,
    DEEPEST_MEMBER = 256,
};

void unpacking_note(Unpacking *unpacking, NoteKind kind, const char *format, ...)
{
    unpacking->repairs += kind == NOTE_REPAIR;
    if (unpacking->notes->len >= (kind == NOTE_LOSS ? 2 : 1) * VOLUME_MAX_PROBLEMS)
        return;
    va_list arguments;
    va_start(arguments, format);
    Problem note = {g_strdup_vprintf(format, arguments), 0, kind == NOTE_LOSS};
    va_end(arguments);
    g_ptr_array_add(unpacking->notes, g_memdup2(&note, sizeof note));
}

static void stop(Unpacking *unpacking, const char *why)
{
    member_fault(unpacking, "the archive cannot be read further, since %s", why);
    member_end(unpacking);
    if (!unpacking->is_stopped)
        unpacking_note(unpacking, NOTE_LOSS, "its later members are left out, since %s", why);
    unpacking->is_stopped = TRUE;
}

void unpacking_refuse(Unpacking *unpacking, const char *why)
{
    if (!unpacking->is_stopped && !unpacking->is_past_trial)
        unpacking->refusal = why;
    stop(unpacking, why);
}

static gboolean is_within_limits(const char *path)
{
    guint depth = 1;
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/'))
        depth++;
    return depth <= DEEPEST_MEMBER && strlen(path) <= LONGEST_MEMBER_PATH;
}

static void name_member(Unpacking *unpacking, Member *member, const MemberFacts *facts)
{
    GStringChunk *texts = unpacking->store->texts;
    gboolean fits = is_within_limits(facts->path);
    char *path = g_string_chunk_insert(texts, fits ? facts->path : "");
    if (!fits)
        unpacking_note(unpacking, NOTE_REMARK,
                       "the path of member %u is beyond the limit of %d bytes or %d levels, so it "
                       "has a number for a name",
                       member->entry.position, LONGEST_MEMBER_PATH, DEEPEST_MEMBER);
    for (char *at = path; *at && facts->folds && !unpacking->options->keep_case; at++)
        *at = g_ascii_tolower(*at);
    const char *recorded = facts->recorded_path ? facts->recorded_path : facts->path;
    member->entry.path = path;
    member->recorded_path =
        !facts->recorded_path && strcmp(recorded, path) == 0
            ? path
            : g_string_chunk_insert_len(texts, recorded, (gssize)strnlen(recorded, PATH_MAX));
}

Member *member_add(Unpacking *unpacking, const MemberFacts *facts)
{
    MemberStore *store = unpacking->store;
    if (store->count >= MOST_MEMBERS)
        stop(unpacking, "the volume has reached the limit of 5,000,000 members");
    if (unpacking->is_stopped)
        return NULL;
    char traits[128];
    g_snprintf(traits, sizeof traits, "%s\t%u\t%s",
               facts->record_format ? facts->record_format : "", facts->record_length,
               facts->owner ? facts->owner : "");
    Member *member = member_store_add(store);
    member->archive = unpacking->archive;
    member->traits = g_string_chunk_insert_const(store->texts, traits);
    member->entry.position = ++unpacking->archive->member_count;
    member->entry.info = (FileInfo){
        .mode = S_IFREG | 0644, .uid = OWNER_UNKNOWN, .gid = OWNER_UNKNOWN, .mtime = facts->mtime};
    name_member(unpacking, member, facts);
    return member;
}

void member_begin(Unpacking *unpacking, Member *member, const ViewPlan *plan)
{
    member_end(unpacking);
    if (!member || unpacking->is_stopped)
        return;
    unpacking->member = member;
    unpacking->chunks = 0;
    member->first_run = unpacking->store->runs->len;
    check_start(unpacking->check, &member->entry, plan);
}

static gboolean extends(Run *run, guint64 offset, gsize length)
{
    guint64 stride = run->count == 1 ? offset - run->offset : run->stride;
    if (length != run->length || stride > G_MAXUINT32 ||
        offset != run->offset + run->count * stride)
        return FALSE;
    run->stride = (guint32)stride;
    run->count++;
    return TRUE;
}

void member_chunk(Unpacking *unpacking, guint64 offset, const guint8 *data, gsize length)
{
    GArray *runs = unpacking->store->runs;
    if (offset >= UNPACKING_TRIAL && offset < IN_PATCHES && !unpacking->is_stopped &&
        !unpacking->is_past_trial)
        g_atomic_int_set(&unpacking->is_past_trial, TRUE);
    if (runs->len >= MOST_RUNS || unpacking->chunks == G_MAXUINT32)
        stop(unpacking, "the members of the volume are in more than the limit of pieces");
    Member *member = unpacking->member;
    if (!member || !length || check_has_stopped(unpacking->check))
        return;
    if (!member->run_count || !extends(&g_array_index(runs, Run, runs->len - 1), offset, length)) {
        g_array_append_vals(runs, &(Run){offset, unpacking->chunks, 1, (guint32)length, 0}, 1);
        member->run_count++;
    }
    check_item(unpacking->check, unpacking->chunks++, &(Item){ITEM_BLOCK, data, length, NULL});
}

void member_hole(Unpacking *unpacking, guint64 length)
{
    MemberStore *store = unpacking->store;
    if (length > MOST_HOLE_BYTES - store->hole_bytes) {
        member_fault(unpacking, "it is sparse, and the holes on the volume pass the limit of "
                                "4 GiB; tar can still read it from the tape file");
        return;
    }
    store->hole_bytes += length;
    for (gsize count; length; length -= count) {
        count = (gsize)MIN(length, HOLE_CHUNK);
        member_chunk(unpacking, IN_HOLE, member_zeros(), count);
    }
}

void member_end(Unpacking *unpacking)
{
    Member *member = g_steal_pointer(&unpacking->member);
    if (member)
        member->entry.info.size = check_finish(unpacking->check);
}

void member_fault(Unpacking *unpacking, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    if (unpacking->member)
        check_fault(unpacking->check, "%s", text);
}

void member_fault_at(Unpacking *unpacking, guint64 number, const char *fault)
{
    member_fault(unpacking, "block %" G_GUINT64_FORMAT " of the archive: %s", number, fault);
}

void member_condemn(Unpacking *unpacking, Member *member, const char *cause)
{
    if (member && member == unpacking->member) {
        member_fault(unpacking, "%s", cause);
        check_condemn(unpacking->check, cause);
    }
    if (!member || member == unpacking->member || !S_ISREG(member->entry.info.mode))
        return;
    Entry *entry = &member->entry;
    entry->damage = entry->damage ? entry->damage : g_strdup(cause);
    entry->decoding.salvage = unpacking->options->view.salvage != FALSE;
    if (entry->decoding.salvage)
        return;
    entry->good_bytes = 0;
    entry->info.size = MAX(entry->info.size, 1);
}

void member_suspect(Unpacking *unpacking, Member *member)
{
    GPtrArray *suspects = unpacking->suspects;
    if (member && (!suspects->len || suspects->pdata[suspects->len - 1] != member))
        g_ptr_array_add(suspects, member);
}

ViewPlan unpacking_plain_plan(const Unpacking *unpacking)
{
    return (ViewPlan){
        .shown = {{.salvage = unpacking->options->view.salvage != FALSE}, SIZE_UNLIMITED}};
}

ViewPlan unpacking_ebcdic_plan(Unpacking *unpacking, char layout, guint32 record_length)
{
    Description data_set = {
        .format = layout, .layout = layout, .record_length = record_length, .ebcdic = TRUE};
    ViewPlan plan = unpacking_plain_plan(unpacking);
    if (!view_plan(&data_set, &unpacking->options->view, NULL, 0, &plan, NULL))
        unpacking_refuse(unpacking, "iconv lacks its code page");
    return plan;
}

char *unpacking_ebcdic_name(const guint8 *name, gsize length)
{
    const Codepage *codepage = codepage_get(CODEPAGE_DEFAULT, NULL);
    GString *text = g_string_sized_new(length);
    while (length && name[length - 1] == EBCDIC_BLANK)
        length--;
    for (gsize i = 0; i < length; i++) {
        gunichar character = codepage ? codepage->unicode[name[i]] : 0;
        g_string_append_unichar(text, character && character != '/' ? character : '_');
    }
    return g_string_free(text, FALSE);
}

gboolean unpacking_keep_patch(Unpacking *unpacking, const guint8 *data, gsize length,
                              guint64 *offset)
{
    MemberStore *store = unpacking->store;
    if (store->patches < 0)
        store->patches = io_open_scratch(unpacking->options->medium.cache_directory);
    *offset = store->patches_size | IN_PATCHES;
    store->patches_size += length;
    return store->patches >= 0 && io_write_at(store->patches, data, length, *offset - IN_PATCHES);
}

gint64 unpacking_time(guint year, guint month, guint day, guint hour, guint minute, guint second)
{
    if (year < 1900 || year > 2200 || month > 12 || !day || hour > 23 || minute > 59 ||
        second > 59 ||
        day > (month ? g_date_get_days_in_month((GDateMonth)month, (GDateYear)year) : 366U))
        return -1;
    return calendar_midnight(year, MAX(month, 1), day) + ((hour * 60 + minute) * 60 + second);
}
