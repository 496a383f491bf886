#include "staging/match.h"

#include <errno.h>

#include "base/report.h"
#include "base/sources.h"
#include "read/read.h"

/* Whether old data may follow what the journal's commit wrote, as it does on a reel. */
static gboolean may_end_in_old_data(const Volume *volume, const Journal *journal)
{
    return journal->commit_begun && volume->catalog.dialect->labeled &&
           (journal->overwrites_tail || volume->options.overwrite_tail);
}

/* Whether a file is a sound part of the volume, and not old data that a torn end lays bare. */
static gboolean continues_volume(const Volume *volume, guint base, guint index)
{
    const Entry *entry = volume->catalog.entries->pdata[index];
    const Entry *before = index ? volume->catalog.entries->pdata[index - 1] : NULL;
    return entry->has_labels && entry->trailer_blocks && !entry->torn && !entry->damage &&
           !catalog_has_problem_in(&volume->catalog, base, index) &&
           entry->sequence == (before ? before->sequence + 1U : 1) % SEQUENCE_MODULUS;
}

/* Whether all on the tape after the journal's base can only have come from its own commit. */
static gboolean is_own_tail(const Volume *volume, const Journal *journal)
{
    g_autoptr(GHashTable) paths = g_hash_table_new(g_str_hash, g_str_equal);
    for (guint i = 0; !volume->catalog.dialect->labeled && i < journal->names->len; i++)
        g_hash_table_add(paths, ((JournalName *)journal->names->pdata[i])->path);
    for (guint i = journal->base.files; i < volume->catalog.entries->len; i++) {
        const Entry *entry = volume->catalog.entries->pdata[i];
        if (may_end_in_old_data(volume, journal) &&
            !continues_volume(volume, journal->base.files, i))
            return TRUE;
        /* CUG members carry no id; nor does a header that was cut before our label. */
        gboolean own =
            entry->commit_id
                ? entry->commit_id == journal->base.commit_id
                : journal->commit_begun && (((entry->damage || entry->torn) && !entry->has_data) ||
                                            g_hash_table_contains(paths, entry->path));
        if (!own)
            return FALSE;
    }
    return TRUE;
}

static gboolean waits_for(const Volume *volume, const Journal *journal)
{
    const JournalBase *base = &journal->base;
    return volume->catalog.dialect && base->files <= volume->catalog.entries->len &&
           catalog_fingerprint(&volume->catalog, base->files) == base->fingerprint &&
           is_own_tail(volume, journal);
}

/* Whether there is, or may be, something on the tape that the scan could not account for. */
static gboolean has_unknown_end(const Volume *volume)
{
    for (guint i = 0; i < volume->catalog.problems->len; i++) {
        if (!((const Problem *)volume->catalog.problems->pdata[i])->is_damage)
            return TRUE;
    }
    return volume->catalog.ends_unreadable;
}

static void disown_torn_part(Volume *volume, const Journal *journal)
{
    guint whole = journal->base.files;
    for (; whole < volume->catalog.entries->len; whole++) {
        Entry *entry = volume->catalog.entries->pdata[whole];
        if (may_end_in_old_data(volume, journal) &&
            !continues_volume(volume, journal->base.files, whole))
            break;
        if (!volume_check_entry(volume, entry, NULL))
            return;
        if (entry->torn || entry->damage ||
            catalog_has_problem_in(&volume->catalog, journal->base.files, whole))
            break;
    }
    if (whole < volume->catalog.entries->len || volume->catalog.tail.state != TAIL_CLOSED)
        report("volume %s: a commit was interrupted; the next one writes over its torn end",
               volume_name(volume));
    volume_disown_tail(volume, whole);
    volume->options.overwrite_tail |= journal->overwrites_tail;
    /* The dummy file that named the dialect may be gone. */
    const Dialect *dialect = dialect_find(journal->base.dialect, NULL);
    if (dialect && dialect->labeled == volume->catalog.dialect->labeled) {
        if (strcmp(dialect->name, volume->catalog.dialect->name) != 0)
            volume->catalog.dialect = dialect;
        if (dialect->labeled) /* a CUG archive's reason is that a member would be erased */
            volume->catalog.why_not_appendable = NULL;
    }
}

/* Whether the tape holds a file that this very area's commit began to write. */
static gboolean holds_own_commit(const Volume *volume, const Journal *journal)
{
    if (!journal->commit_begun || journal->base.files == volume->catalog.entries->len)
        return FALSE;
    /* A CUG member has no id, but waits_for() has found its name in the journal. */
    const Entry *first = volume->catalog.entries->pdata[journal->base.files];
    return !volume->catalog.dialect->labeled || first->commit_id == journal->base.commit_id;
}

/* Whether this is the drive or image that the files were staged for, even if it has moved. */
static gboolean is_same_source(const Volume *volume, const Journal *journal)
{
    const Medium *medium = volume->last_reel;
    g_auto(GStrv) paths = volume_split_source(journal->base.source);
    const char *old = *paths ? paths[g_strv_length(paths) - 1] : "";
    g_autoptr(Sources) present = sources_new((const char *[]){medium->path, NULL});
    struct stat status;
    if (stat(old, &status) == 0)
        return sources_include(present, &status);
    return errno == ENOENT && medium_has_bytes(medium) && !g_str_has_prefix(old, "/dev/");
}

void match_clear(Match *match)
{
    g_clear_pointer(&match->area, area_free);
    g_clear_pointer(&match->journal, journal_free);
}

static gboolean is_staged_for(const Volume *volume, const Journal *journal)
{
    return waits_for(volume, journal) &&
           (is_same_source(volume, journal) || holds_own_commit(volume, journal));
}

/* Whether the area is the volume's. It reports one that only comes close. */
static gboolean look_at(const Volume *volume, const char *root, const char *name,
                        gboolean is_wanted)
{
    g_autoptr(GError) error = NULL;
    g_autoptr(Journal) journal = NULL;
    g_autoptr(Area) area = area_open(root, name, &journal, &error);
    if (!area) {
        if (area_exists(root, name))
            report("%s", error->message);
        return FALSE;
    }
    guint count = journal->names->len;
    if ((is_wanted || area->in_use) && is_staged_for(volume, journal))
        return TRUE;
    if (area->in_use || !count)
        return FALSE;
    if (waits_for(volume, journal))
        report("%u file%s staged for %s, not for this tape; the option adopt=%s records what is "
               "staged there on this one",
               count, count == 1 ? " is" : "s are", journal->base.source, name);
    else if (strcmp(journal->base.source, volume->source) == 0)
        report("%s holds %u file%s staged for a tape with other contents; see 'ltffs staged'",
               area->path, count, plural(count));
    return FALSE;
}

/* Only the volume's own area is taken, so that the mounts of other tapes never find theirs busy. */
static gboolean consider(const Volume *volume, const char *root, const char *name,
                         Progress *progress, Match *match, GError **error)
{
    g_auto(Match) taken = {0};
    if (!look_at(volume, root, name, !match->area))
        return TRUE;
    GError *failure = NULL;
    if (!(taken.area = area_take(root, name, progress, &taken.journal, &failure))) {
        gboolean is_gone = !area_exists(root, name);
        g_propagate_error(is_gone ? NULL : error, failure);
        return is_gone;
    }
    if (taken.area->in_use)
        report("the files in %s may be for this volume, but another program is using them",
               taken.area->path);
    else if (!match->area &&
             is_staged_for(volume, taken.journal)) /* it may have changed meanwhile */
        *match = (Match){g_steal_pointer(&taken.area), g_steal_pointer(&taken.journal), FALSE};
    return TRUE;
}

static gboolean take_named(const Volume *volume, const char *root, const char *name,
                           Progress *progress, Match *match, GError **error)
{
    if (!(match->area = area_take(root, name, progress, &match->journal, error)))
        return FALSE;
    match->is_foreign = !waits_for(volume, match->journal);
    return !match->area->in_use ||
           fail(error, ERROR_BUSY, "the staging area %s belongs to a tape that is mounted", name);
}

gboolean match_find(Volume *volume, const char *root, const char *adopted, Progress *progress,
                    Match *match, GError **error)
{
    if (adopted && !take_named(volume, root, adopted, progress, match, error))
        return FALSE;
    g_auto(GStrv) names = area_list(root, NULL);
    for (char **name = names; name && *name; name++) {
        if (g_strcmp0(*name, adopted) != 0 &&
            !consider(volume, root, *name, progress, match, error))
            return FALSE;
    }
    const Journal *journal = match->is_foreign ? NULL : match->journal;
    if (journal && journal->commit_begun && !volume->last_reel->why_unwritable &&
        !volume->catalog.keeper &&
        (may_end_in_old_data(volume, journal) || !has_unknown_end(volume)))
        disown_torn_part(volume, journal);
    return TRUE;
}

void match_explain_blank(const char *staging, const char *source)
{
    g_autofree char *root = area_root(staging);
    g_auto(GStrv) names = area_list(root, NULL);
    for (char **name = names; name && *name; name++) {
        g_autoptr(Journal) journal = NULL;
        g_autoptr(Area) area = area_open(root, *name, &journal, NULL);
        if (area && journal->commit_begun && !journal->base.files &&
            strcmp(journal->base.source, source) == 0 &&
            strcmp(journal->base.dialect, cug_dialect.name) == 0)
            report("the first commit to this archive was interrupted in its first block. 'ltffs "
                   "staged export' saves its files; or make it anew with 'mkfs.ltffs --force "
                   "--dialect cug', and the next mount takes up the "
                   "files in %s",
                   area->path);
    }
}
