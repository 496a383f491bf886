#include "read/volume.h"

#include "base/report.h"

GStrv volume_split_source(const char *source)
{
    return g_strsplit(source, ":", g_file_test(source, G_FILE_TEST_EXISTS) ? 1 : -1);
}

const char *volume_name(const Volume *volume)
{
    return *volume->catalog.id ? volume->catalog.id : volume->source;
}

/* From the tape file's archive on. */
static char *member_path(const Member *member)
{
    const Member *holder = member_holder(member);
    g_autofree char *above = holder ? member_path(holder) : NULL;
    return above ? g_strjoin("/", above, member->entry.path, NULL) : g_strdup(member->entry.path);
}

char *volume_damage_message(const Volume *volume, const Entry *entry, const char *damage)
{
    const Member *member = entry_as_member(entry);
    g_autofree char *name = member ? g_strdup(member->archive->name) : entry_display_name(entry);
    g_autofree char *path = member ? member_path(member) : NULL;
    return g_strdup_printf("volume %s, file %u (%s)%s%s: %s", volume_name(volume),
                           entry_tape_file((Entry *)entry)->number, name, member ? ", member " : "",
                           member ? path : "", damage);
}

void volume_mention_catalog(const Volume *volume)
{
    if (volume_is_recalled(volume) && !volume_is_contradicted(volume))
        report("the names come from the saved catalog of volume %s; if the tape has been "
               "rewritten, -o rescan reads it again",
               volume_name(volume));
}

void volume_doubt_catalog(const Volume *volume)
{
    if (volume_is_recalled(volume))
        volume->known->forget(volume->known);
}

gboolean volume_fail_at_block(const Volume *volume, const Entry *entry, guint64 block,
                              const char *fault, GError **error)
{
    g_autofree char *what = g_strdup_printf("block %" G_GUINT64_FORMAT ": %s", block,
                                            fault ? fault : "the data ends before it should");
    g_autofree char *message = volume_damage_message(volume, entry, what);
    if (fault == medium_not_as_saved)
        volume_doubt_catalog(volume);
    return fail(error, ERROR_IO, "%s", message);
}

/* The tape files first, and then the members. NULL after the last. */
static const Entry *entry_or_member_at(const Catalog *catalog, guint index)
{
    if (index < catalog->entries->len)
        return catalog->entries->pdata[index];
    index -= catalog->entries->len;
    return catalog->members && index < catalog->members->count
               ? &member_store_at(catalog->members, index)->entry
               : NULL;
}

guint volume_report_files(const Volume *volume, guint most)
{
    guint count = 0;
    const Entry *entry;
    for (guint i = 0; (entry = entry_or_member_at(&volume->catalog, i)); i++) {
        if (entry->damage && count++ < most) {
            g_autofree char *message = volume_damage_message(volume, entry, entry->damage);
            report("%s", message);
        }
    }
    return count;
}

guint volume_report_structure(const Volume *volume, guint most)
{
    guint count = 0;
    for (guint i = 0; i < volume->catalog.problems->len; i++) {
        const Problem *problem = volume->catalog.problems->pdata[i];
        count += problem->is_damage ? 1 : 0;
        if (i < most)
            report("volume %s: %s", volume_name(volume), problem->text);
    }
    return count;
}

guint volume_report_problems(const Volume *volume, guint most)
{
    guint files = volume_report_files(volume, most);
    guint others = volume_report_structure(volume, most);
    if (most && volume->catalog.has_protected_file)
        report(
            "volume %s has password-protected data sets. ltffs shows them all the same, and does "
            "not protect new ones, so its own system may ask for a password or refuse them",
            volume_name(volume));
    if (most && (files > most || volume->catalog.problems->len > most))
        report("volume %s: there is more; fsck.ltffs lists it all", volume_name(volume));
    return files + others;
}

gboolean volume_report_cut(const Volume *volume)
{
    const Catalog *catalog = &volume->catalog;
    const Entry *last =
        catalog->entries->len ? catalog->entries->pdata[catalog->entries->len - 1] : NULL;
    if (catalog->is_partial)
        return FALSE;
    if (last && last->torn && last->damage)
        report("volume %s stops inside file %u, so later files may be missing", volume_name(volume),
               last->number);
    else if ((catalog->tail.state == TAIL_UNCLOSED && catalog->dialect->labeled) ||
             (last && last->torn))
        report("volume %s lacks its closing tape marks, so later files may be missing",
               volume_name(volume));
    else
        return FALSE;
    return TRUE;
}

guint volume_count_damage(const Volume *volume)
{
    return volume_report_problems(volume, 0);
}

gboolean volume_is_damaged(const Volume *volume)
{
    const Catalog *catalog = &volume->catalog;
    return volume_count_damage(volume) || catalog->tail.state == TAIL_UNCLOSED ||
           (catalog->members && catalog->members->repairs);
}

static void suggest_guess(const Catalog *catalog)
{
    const Entry *entry;
    for (guint i = 0; (entry = entry_or_member_at(catalog, i)); i++) {
        if (entry->is_better_guessed) {
            g_autofree char *name =
                entry->is_member ? member_path(entry_as_member(entry)) : entry_display_name(entry);
            report("-o view=guess would show some text better, such as %s", name);
            return;
        }
    }
}

void volume_suggest_more(const Volume *volume)
{
    const GPtrArray *kinds = volume->catalog.unopened;
    const Keeper *keeper = volume->catalog.keeper;
    if (keeper && keeper->is_raw && volume->catalog.entries->len)
        report("volume %s belongs to %s, so each run of its data is shown as one raw file",
               volume_name(volume), keeper->program);
    suggest_guess(&volume->catalog);
    if (!kinds->len)
        return;
    const ArchiveKind *first = kinds->pdata[0];
    gboolean all_alike = TRUE, needs_all = FALSE;
    for (guint i = 0; i < kinds->len; i++) {
        all_alike &= kinds->pdata[i] == first;
        needs_all |= ((const ArchiveKind *)kinds->pdata[i])->needs_all;
    }
    const char *option = needs_all ? "unpack=all" : "unpack";
    if (first->at_root && all_alike)
        report("this is %s; -o %s shows its files by name", first->one, option);
    else if (kinds->len == 1)
        report("1 file is %s; -o %s shows its members", first->one, option);
    else
        report("%u files are %s; -o %s shows their members", kinds->len,
               all_alike ? first->many : "archives", option);
}

static const char *why_unwritable(const Volume *volume)
{
    const Medium *medium = volume->last_reel;
    if (medium->why_unwritable)
        return medium->why_unwritable;
    if (medium->format->has_fixed_blocks)
        return "the drive takes only blocks of one length, so it cannot write our labels";
    if (!volume->catalog.dialect)
        return "the tape is unlabeled";
    for (guint i = 0; i < volume->catalog.problems->len; i++) {
        const Problem *problem = volume->catalog.problems->pdata[i];
        if (!problem->is_damage)
            return problem->text;
    }
    gboolean damaged = volume_count_damage(volume) > 0;
    const Tail *tail = &volume->catalog.tail;
    if (damaged && tail->state == TAIL_TORN && !tail->is_ours && !tail->why_not_torn)
        return "the volume is damaged: its end is torn. 'ltffs extract' saves what is there, and "
               "then fsck.ltffs --repair can erase the torn file";
    if (damaged)
        return "the volume is damaged";
    if (medium->format->only_block && !volume->catalog.dialect->fits_plain_file)
        return "only ULTRIX volumes can be written in ltf's plain-file form";
    return volume->catalog.why_not_appendable;
}

char *volume_why_read_only(const Volume *volume)
{
    const Keeper *keeper = volume->catalog.keeper;
    return keeper
               ? g_strdup_printf("it belongs to %s, and only that may write on it", keeper->program)
               : g_strdup(why_unwritable(volume));
}

void volume_disown_tail(Volume *volume, guint count)
{
    Tail *tail = &volume->catalog.tail;
    if (count < volume->catalog.entries->len) {
        tail->append_at = ((const Entry *)volume->catalog.entries->pdata[count])->section.start;
        g_ptr_array_set_size(volume->catalog.entries, (gint)count);
    }
    catalog_forget_problems(&volume->catalog, count);
    tail->used = medium_used(volume->last_reel, tail->append_at, tail->used);
    tail->whole_entries = count;
    tail->state = TAIL_TORN;
    tail->is_ours = TRUE;
}
