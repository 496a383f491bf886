/* fsck.ltffs */
#include <stdio.h>

#include "base/report.h"
#include "cmd/command.h"
#include "cmd/settings.h"
#include "scan/torn_end.h"
#include "write/append.h"

/* fsck(8)'s exit codes */
enum {
    FSCK_CLEAN = 0,
    FSCK_CORRECTED = 1,
    FSCK_UNCORRECTED = 4,
    FSCK_FAILED = 8,
    FSCK_USAGE = 16,
    FSCK_CANCELLED = 32,
};

static gboolean has_open_end(const Volume *volume)
{
    return volume->catalog.dialect && tail_may_be_repaired(&volume->catalog.tail);
}

static void explain_repair(const Volume *volume)
{
    const Tail *tail = &volume->catalog.tail;
    const Medium *medium = volume->last_reel;
    if (tail->state == TAIL_UNCLOSED) {
        command_print("Repair would add the missing tape marks, and erase no data.");
        return;
    }
    command_print("Repair would close the volume after file %u, and erase all that follows:",
                  tail->whole_entries);
    for (guint i = tail->whole_entries; i < volume->catalog.entries->len; i++) {
        const Entry *entry = volume->catalog.entries->pdata[i];
        g_autofree char *name = entry_display_name(entry);
        command_print("  file %u (%s), of which %" G_GUINT64_FORMAT " byte%s can be read",
                      entry->number, name, entry->good_bytes, plural(entry->good_bytes));
    }
    if (medium_has_bytes(medium))
        command_print("  the last %" G_GUINT64_FORMAT " bytes of the image",
                      medium->size - tail->append_at);
    else if (tail->whole_entries == volume->catalog.entries->len)
        command_print("  blocks that belong to no file");
}

static gboolean user_agrees(void)
{
    char answer[16];
    fputs("Repair? [y/N] ", stdout);
    fflush(stdout);
    if (fgets(answer, sizeof answer, stdin))
        return g_ascii_tolower(answer[0]) == 'y';
    putchar('\n');
    return FALSE;
}

static int repair(Volume *volume, gboolean assume_yes)
{
    g_autoptr(GError) error = NULL;
    if (volume->last_reel->why_unwritable) {
        report("cannot repair: %s", volume->last_reel->why_unwritable);
        return FSCK_UNCORRECTED;
    }
    explain_repair(volume);
    if (!assume_yes && !user_agrees()) {
        command_print("Nothing was changed.");
        return FSCK_UNCORRECTED;
    }
    const Medium *medium = volume->last_reel;
    if (medium_has_bytes(medium) && torn_end_start(volume) < medium->size) {
        g_autofree char *saved = torn_end_save(volume, &error);
        if (!saved)
            return command_fail(error, FSCK_FAILED | FSCK_UNCORRECTED);
        command_print("The bytes from offset %" G_GUINT64_FORMAT " on are saved in %s.",
                      torn_end_start(volume), saved);
    }
    if (!volume_repair(volume, &error))
        return command_fail(error, FSCK_FAILED | FSCK_UNCORRECTED);
    command_print("volume %s is closed", volume_name(volume));
    return volume_count_damage(volume) ? FSCK_CORRECTED | FSCK_UNCORRECTED : FSCK_CORRECTED;
}

static void suggest_reading_again(const Volume *volume)
{
    const Catalog *catalog = &volume->catalog;
    const Medium *medium = volume->last_reel;
    const Entry *last =
        catalog->entries->len ? catalog->entries->pdata[catalog->entries->len - 1] : NULL;
    gboolean stops_early = catalog->ends_in_bad_block || (last && last->torn) ||
                           catalog->tail.state == TAIL_TORN || catalog->tail.state == TAIL_UNCLOSED;
    if (catalog->has_bad_block && medium->is_drive)
        report("make an image with 'ltffs copy'. On another day, 'ltffs copy --mend' may "
               "get its bad blocks");
    else if (catalog->has_bad_block && medium->format->flags_bad_blocks)
        report("with the tape or another image of it, 'ltffs copy --mend SOURCE IMAGE' may "
               "replace the bad blocks");
    if (stops_early && medium_has_bytes(medium) && !medium->format->unframed)
        report("if the image is a copy that stopped early, 'ltffs copy --resume SOURCE "
               "IMAGE' finishes it");
}

static int check(Volume *volume, gboolean repairs, gboolean assume_yes)
{
    gboolean is_damaged = volume_is_damaged(volume);
    guint checked = 0;
    if (!volume_report_problems(volume, G_MAXUINT) && volume->catalog.tail.state == TAIL_UNCLOSED)
        report("volume %s: its closing tape marks are missing", volume_name(volume));
    if (is_damaged)
        suggest_reading_again(volume);
    for (guint i = 0; i < volume->catalog.entries->len; i++)
        checked += ((const Entry *)volume->catalog.entries->pdata[i])->has_checksum;
    guint repaired = volume->catalog.members ? volume->catalog.members->repairs : 0;
    command_print("volume %s: %u file%s, %u with checksums: %s", volume_name(volume),
                  volume->catalog.entries->len, plural(volume->catalog.entries->len), checked,
                  is_damaged ? "damaged" : "clean");
    if (volume->options.unpack && volume->catalog.members)
        command_print("archives: %u, members: %u, blocks repaired while reading: %u",
                      g_hash_table_size(volume->catalog.members->archives),
                      volume->catalog.members->count, repaired);
    if (volume->catalog.keeper)
        command_print("It belongs to %s, and only that may %s.", volume->catalog.keeper->program,
                      is_damaged ? "repair it" : "write on it");
    if (!is_damaged)
        return FSCK_CLEAN;
    if (volume->catalog.keeper)
        return FSCK_UNCORRECTED;
    if (repairs && medium_is_slow(volume->last_reel))
        torn_end_examine(volume);
    if (repairs && has_open_end(volume))
        return repair(volume, assume_yes);
    if (volume->catalog.tail.state == TAIL_UNCLOSED && has_open_end(volume))
        command_print("The end is torn, and --repair can close it.");
    else if (has_open_end(volume))
        command_print("The end is torn. 'ltffs extract' saves what is there, and then --repair can "
                      "close it.");
    else if (volume->catalog.tail.why_not_torn)
        command_print("The end will not be repaired: %s.", volume->catalog.tail.why_not_torn);
    else if (repairs)
        command_print(
            "Only a torn end can be repaired; the salvage option reads around other damage.");
    return FSCK_UNCORRECTED;
}

int main(int argc, char **argv)
{
    g_auto(Settings) settings = {0};
    gboolean repairs = FALSE, assume_yes = FALSE, assume_no = FALSE, ignored = FALSE;
    const GOptionEntry options[] = {
        {"repair", 'r', 0, G_OPTION_ARG_NONE, &repairs, "Close a torn end, after asking", NULL},
        {"yes", 'y', 0, G_OPTION_ARG_NONE, &assume_yes, "With --repair, do not ask", NULL},
        {"no", 'n', 0, G_OPTION_ARG_NONE, &assume_no, "Change nothing, whatever else is given",
         NULL},
        {"preen", 'p', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_NONE, &ignored, NULL, NULL},
        {"auto", 'a', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_NONE, &ignored, NULL, NULL},
        {"force", 'f', G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_NONE, &ignored, NULL, NULL},
        {0}};
    const Syntax syntax = {"fsck.ltffs", "SOURCE",
                           "Read a whole volume, and check its structure, records and checksums.",
                           options, FOR_FSCK};
    if (!command_parse(&syntax, &argc, &argv, &settings.lists))
        return FSCK_USAGE;

    g_autoptr(GError) error = NULL;
    if (!settings_parse(&settings, FOR_FSCK, argv[1], &error))
        return command_fail(error, FSCK_USAGE);
    VolumeOptions *volume_options = &settings.filesystem.volume;
    volume_options->reads_all = volume_options->rescans = TRUE;
    repairs = repairs && !assume_no && !settings.read_only;
    volume_options->medium.access = repairs ? MEDIUM_APPEND : MEDIUM_READ;
    Volume *volume = settings_open_volume(&settings, argv[1], NULL, &error);
    if (!volume)
        return command_fail(error, error_is(error, ERROR_CANCELLED) ? FSCK_CANCELLED : FSCK_FAILED);
    int status = check(volume, repairs, assume_yes);
    return volume_close(volume, settings.eject, &error) ? status
                                                        : command_fail(error, status | FSCK_FAILED);
}
