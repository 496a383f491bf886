#include "archive/collector.h"

#include <sys/stat.h>

#include "base/calendar.h"

enum {
    LONGEST_MEMBER_PATH = 2048,
    DEEPEST_MEMBER = 256,
};

void collector_init(Collector *collector, const VolumeOptions *options, MemberStore *store,
                    Archive *archive, Receiver *receiver)
{
    *collector = (Collector){.options = options,
                             .store = store,
                             .archive = archive,
                             .receiver = receiver,
                             .check = check_new(INDEX_SPARSE, receiver),
                             .backlog = SCRATCH_IN(options->medium.cache_directory),
                             .newest = g_hash_table_new_full(g_str_hash, g_str_equal, NULL,
                                                             (GDestroyNotify)g_slist_free),
                             .members_before_loss = G_MAXUINT32,
                             .suspects = g_ptr_array_new(),
                             .notes = g_ptr_array_new_with_free_func(problem_free)};
}

void collector_clear(Collector *collector)
{
    if (collector->watcher)
        collector->watcher->free(collector->watcher);
    check_free(collector->check);
    scratch_clear(&collector->backlog);
    buffer_clear(&collector->loaded);
    g_hash_table_unref(collector->newest);
    g_ptr_array_unref(collector->suspects);
    g_ptr_array_unref(collector->notes);
}

void collector_note(Collector *collector, NoteKind kind, const char *format, ...)
{
    collector->repairs += kind == NOTE_REPAIR;
    if (kind == NOTE_LOSS)
        collector->members_before_loss =
            MIN(collector->members_before_loss, collector->archive->member_count);
    if (collector->notes->len >= (kind >= NOTE_LOSS ? 2 : 1) * VOLUME_MAX_PROBLEMS)
        return;
    Problem note = {FORMATTED(format), 0, kind >= NOTE_LOSS};
    g_ptr_array_add(collector->notes, g_memdup2(&note, sizeof note));
}

static void stop(Collector *collector, const char *why)
{
    member_fault(collector, "the archive cannot be read further, since %s", why);
    member_end(collector);
    if (!collector->is_stopped)
        collector_note(collector, NOTE_LOSS, "its later members are left out, since %s", why);
    collector->is_stopped = TRUE;
}

void collector_refuse(Collector *collector, const char *why)
{
    if (!collector->is_stopped && member_archive_decide(collector->archive, ARCHIVE_REFUSED))
        collector->refusal = why;
    stop(collector, why);
}

gboolean member_path_fits(const char *path)
{
    guint depth = 1;
    for (const char *slash = strchr(path, '/'); slash; slash = strchr(slash + 1, '/'))
        depth++;
    return depth <= DEEPEST_MEMBER && strlen(path) <= LONGEST_MEMBER_PATH;
}

static void name_member(Collector *collector, Member *member, const MemberFacts *facts)
{
    GStringChunk *texts = collector->store->texts;
    gboolean fits = member_path_fits(facts->path);
    char *path = g_string_chunk_insert(texts, fits ? facts->path : "");
    if (!fits)
        collector_note(collector, NOTE_REMARK,
                       "the path of member %u is beyond the limit of %d bytes or %d levels, so it "
                       "has a number for a name",
                       member->entry.number, LONGEST_MEMBER_PATH, DEEPEST_MEMBER);
    for (char *at = path; *at && facts->folds && !collector->options->keep_case; at++)
        *at = g_ascii_tolower(*at);
    const char *recorded = facts->recorded_path ? facts->recorded_path : facts->path;
    member->entry.path = path;
    member->recorded_path =
        !facts->recorded_path && strcmp(recorded, path) == 0
            ? path
            : g_string_chunk_insert_len(texts, recorded, (gssize)strnlen(recorded, PATH_MAX));
}

static void show_version(Collector *collector, Member *member)
{
    g_autofree char *path = g_strdup_printf("%s;%u", member->entry.path, member->version - 1);
    member->entry.path = g_string_chunk_insert(collector->store->texts, path);
    if (collector->receiver)
        collector->receiver->rename(collector->receiver, member);
}

/* The highest version of a file has the plain name, and the others end in ";N". */
static void rank_version(Collector *collector, Member *member)
{
    GSList *rivals = g_hash_table_lookup(collector->newest, member->entry.path);
    guint32 highest = rivals ? ((const Member *)rivals->data)->version : 0;
    if (member->version < highest) {
        show_version(collector, member);
        return;
    }
    g_hash_table_steal(collector->newest, member->entry.path);
    if (member->version > highest) {
        g_autoptr(GSList) outranked = g_slist_reverse(g_steal_pointer(&rivals));
        for (const GSList *link = outranked; link; link = link->next)
            show_version(collector, link->data);
    }
    g_hash_table_insert(collector->newest, member->entry.path, g_slist_prepend(rivals, member));
}

Member *member_add(Collector *collector, const MemberFacts *facts)
{
    MemberStore *store = collector->store;
    if (!facts->same_as)
        member_end(collector);
    if (store->count >= MOST_MEMBERS)
        stop(collector, "the volume has reached the limit of 5,000,000 members");
    if (collector->is_stopped)
        return NULL;
    char traits[128];
    g_snprintf(traits, sizeof traits, "%s\t%u\t%s",
               facts->record_format ? facts->record_format : "", facts->record_length,
               facts->owner ? facts->owner : "");
    Member *member = member_store_add(store);
    member->archive = collector->archive;
    member->same_as = facts->same_as;
    member->traits = g_string_chunk_insert_const(store->texts, traits);
    member->entry.number = collector->numbered_from + ++collector->archive->member_count;
    member->entry.info = (FileInfo){
        .mode = S_IFREG | 0644, .uid = OWNER_UNKNOWN, .gid = OWNER_UNKNOWN, .mtime = facts->mtime};
    name_member(collector, member, facts);
    if (*member->entry.path && (member->version = facts->version))
        rank_version(collector, member);
    return member;
}

Member *collector_member(const Collector *collector, guint32 index)
{
    return member_store_at(collector->store, collector->archive->first_member + index);
}

void member_begin(Collector *collector, Member *member, const ViewPlan *plan)
{
    if (!member || collector->is_stopped)
        return;
    collector->member = member;
    collector->chunks = 0;
    member->first_run = collector->store->runs->len;
    member->entry.decoding = plan->shown.decoding;
    check_start(collector->check, &member->entry, plan);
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

void member_chunk(Collector *collector, guint64 offset, const guint8 *data, gsize length)
{
    GArray *runs = collector->store->runs;
    if (offset >= COLLECTOR_TRIAL && offset < IN_PATCHES && !collector->is_stopped &&
        !collector->archive->compression)
        member_archive_decide(collector->archive, ARCHIVE_OPENED);
    if (runs->len >= MOST_RUNS || collector->chunks == G_MAXUINT32)
        stop(collector, "the members of the volume are in more than the limit of pieces");
    Member *member = collector->member;
    if (!member || !length || check_has_stopped(collector->check))
        return;
    if (!member->run_count || !extends(&g_array_index(runs, Run, runs->len - 1), offset, length)) {
        g_array_append_vals(runs, &(Run){offset, collector->chunks, 1, (guint32)length, 0}, 1);
        member->run_count++;
    }
    if (collector->watcher)
        collector->watcher->take(collector->watcher, &(Block){data, length, .offset = offset});
    check_item(collector->check, collector->chunks++, &(Item){ITEM_BLOCK, data, length, NULL});
}

static void put_hole(Collector *collector, guint64 length)
{
    if (collector->member && length)
        collector->member->entry.is_sparse = TRUE;
    for (gsize count; length; length -= count) {
        count = (gsize)MIN(length, HOLE_CHUNK);
        member_chunk(collector, IN_HOLE, member_zeros(), count);
    }
}

void member_hole(Collector *collector, guint64 length)
{
    MemberStore *store = collector->store;
    if (length > MOST_HOLE_BYTES - store->hole_bytes) {
        member_fault(collector,
                     "it is sparse, and the holes on the volume pass the limit of "
                     "4 GiB; the archive's own program can still read it from the tape file");
        return;
    }
    store->hole_bytes += length;
    put_hole(collector, length);
}

void member_mapped_hole(Collector *collector, guint64 length)
{
    /* Compression takes the proportion away, and the parser of a member reads every zero. */
    gboolean is_parsed = collector->watcher && collector->watcher->sees_archive;
    (collector->archive->compression || is_parsed ? member_hole : put_hole)(collector, length);
}

void collector_deliver(Collector *collector)
{
    while (collector->delivered < collector->archive->member_count)
        check_deliver(collector->check,
                      &collector_member(collector, collector->delivered++)->entry);
}

void member_end(Collector *collector)
{
    Member *member = g_steal_pointer(&collector->member);
    const DataCheck *check = collector->check;
    if (member && collector->watcher && collector->watcher->sees_archive)
        check_forgo_guess(collector->check);
    if (member)
        member->entry.info.size = check_finish(collector->check);
    if (member && collector->watcher)
        collector->watcher->end(collector->watcher, member,
                                !check->is_condemned && check->most_good == G_MAXUINT64);
    collector_deliver(collector);
}

void member_fault(Collector *collector, const char *format, ...)
{
    g_autofree char *text = FORMATTED(format);
    if (collector->member && collector->watcher && !check_has_stopped(collector->check))
        collector->watcher->take(collector->watcher,
                                 &(Block){.fault = "the archive around it is damaged"});
    if (collector->member)
        check_fault(collector->check, "%s", text);
}

void member_fault_at(Collector *collector, guint64 number, const char *fault)
{
    member_fault(collector, "block %" G_GUINT64_FORMAT " of the archive: %s", number, fault);
}

void member_doubt_from(Collector *collector, guint64 offset, const char *cause)
{
    member_fault(collector, "%s", cause);
    if (collector->member)
        check_doubt_from(collector->check, offset);
}

gboolean member_is_damaged(const Collector *collector, const Member *member)
{
    return (member == collector->member ? collector->check->damage : member->entry.damage) != NULL;
}

static void condemn_earlier(Collector *collector, Member *member, const char *cause)
{
    if (!S_ISREG(member->entry.info.mode))
        return;
    Entry *entry = &member->entry;
    gboolean is_known = entry->damage && !entry->good_bytes;
    entry->decoding.salvage = collector->options->view.salvage != FALSE;
    entry->damage = entry->damage ? entry->damage : g_strdup(cause);
    if (entry->decoding.salvage || is_known)
        return;
    g_free(entry->damage);
    entry->damage = g_strconcat(cause, entry->info.size ? SALVAGE_ADVICE : NULL, NULL);
    entry->good_bytes = 0;
    entry->info.size = MAX(entry->info.size, 1);
    if (collector->receiver)
        collector->receiver->condemn(collector->receiver, member);
}

void member_condemn(Collector *collector, Member *member, const char *cause)
{
    if (member && member == collector->member) {
        member_fault(collector, "%s", cause);
        check_condemn(collector->check, cause);
    } else if (member) {
        condemn_earlier(collector, member, cause);
        for (guint32 i = 0; member->inner && i < member->inner->member_count; i++)
            condemn_earlier(collector,
                            member_store_at(collector->store, member->inner->first_member + i),
                            cause);
    }
}

void member_suspect(Collector *collector, Member *member)
{
    GPtrArray *suspects = collector->suspects;
    if (member && (!suspects->len || suspects->pdata[suspects->len - 1] != member))
        g_ptr_array_add(suspects, member);
}

ViewPlan collector_plain_plan(const Collector *collector)
{
    return (ViewPlan){
        .shown = {{.salvage = collector->options->view.salvage != FALSE}, SIZE_UNLIMITED}};
}

ViewPlan collector_ebcdic_plan(Collector *collector, char layout, guint32 record_length)
{
    Description data_set = {.info.mode = S_IFREG,
                            .format = layout,
                            .layout = layout,
                            .record_length = record_length,
                            .ebcdic = TRUE};
    ViewPlan plan = collector_plain_plan(collector);
    if (!view_plan(&data_set, &collector->options->view, NULL, 0, &plan, NULL))
        collector_refuse(collector, "iconv lacks its code page");
    return plan;
}

char *collector_ebcdic_name(const guint8 *name, gsize length)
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

gboolean collector_keep_patch(Collector *collector, const guint8 *data, gsize length,
                              guint64 *offset)
{
    *offset = scratch_size(&collector->store->patches) | IN_PATCHES;
    return scratch_add(&collector->store->patches, data, length);
}

gint64 collector_time(guint year, guint month, guint day, guint hour, guint minute, guint second)
{
    if (year < 1900 || year > 2200 || month > 12 || !day || hour > 23 || minute > 59 ||
        second > 59 ||
        day > (month ? g_date_get_days_in_month((GDateMonth)month, (GDateYear)year) : 366U))
        return -1;
    return calendar_midnight(year, MAX(month, 1), day) + ((hour * 60 + minute) * 60 + second);
}

static void fail_for_room(Collector *collector)
{
    collector->lacks_room = TRUE;
    stop(collector, COLLECTOR_NO_ROOM);
}

void backlog_add(Collector *collector, const Block *block)
{
    if (!collector->is_stopped && !(scratch_add(&collector->backlog, block, sizeof *block) &&
                                    scratch_add(&collector->backlog, block->data, block->length)))
        fail_for_room(collector);
}

gboolean backlog_next(Collector *collector, guint64 *place, Block *block)
{
    Scratch *backlog = &collector->backlog;
    if (*place >= scratch_size(backlog))
        return FALSE;
    guint8 *data = scratch_read(backlog, block, sizeof *block, *place)
                       ? buffer_reserve(&collector->loaded, block->length)
                       : NULL;
    if (!data || !scratch_read(backlog, data, block->length, *place + sizeof *block)) {
        fail_for_room(collector);
        return FALSE;
    }
    block->data = data;
    *place += sizeof *block + block->length;
    return TRUE;
}

gboolean collector_has_loss(const Collector *collector)
{
    gboolean found = collector->members_before_loss != G_MAXUINT32;
    for (guint32 i = 0; i < collector->archive->member_count && !found; i++) {
        const Member *member = collector_member(collector, i);
        found = member->entry.damage && member->archive == collector->archive;
    }
    return found;
}

void collector_condemn_all(Collector *collector, const char *cause)
{
    const Archive *archive = collector->archive;
    for (guint32 i = 0; i < archive->member_count; i++)
        member_condemn(collector, collector_member(collector, i), cause);
}
