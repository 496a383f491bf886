#include "cmd/settings.h"

#include <signal.h>

#include "base/report.h"
#include "cmd/command.h"
#include "options/help.h"
#include "options/suggest.h"

#define DEFAULT_CACHE_SIZE (G_GUINT64_CONSTANT(1) << 30)

/* These are meant for mount(8), or for whatever else reads fstab, and have been acted on there. */
static const char *const fstab_words[] = {
    "", "defaults", "auto", "noauto", "user", "users", "nouser", "nousers", "owner", "noowner",
    "group", "nogroup", "nofail", "_netdev", "helper", "uhelper", "comment",
    /* And these change nothing where access times, versions and locks are not kept. */
    "relatime", "norelatime", "strictatime", "nostrictatime", "diratime", "nodiratime", "lazytime",
    "nolazytime", "iversion", "noiversion", "mand", "nomand", "silent", "loud", NULL};

/* As for mount(8), a value that stands in quotes may have commas, as an SELinux context does. */
static GStrv split_options(const char *list)
{
    g_autoptr(GStrvBuilder) options = g_strv_builder_new();
    for (const char *end; *list; list = end + (*end != '\0')) {
        end = list + strcspn(list, "=,");
        const char *closing =
            g_str_has_prefix(end, "=\"") ? strchr(end + strlen("=\""), '"') : NULL;
        end = strchrnul(closing ? closing : end, ',');
        g_autofree char *option = g_strndup(list, (gsize)(end - list));
        g_strv_builder_add(options, option);
    }
    return g_strv_builder_end(options);
}

static gboolean apply(Settings *settings, Command command, const char *text, GError **error)
{
    g_autofree char *name = g_strndup(text, strcspn(text, "="));
    const char *value = text[strlen(name)] ? text + strlen(name) + 1 : NULL;
    const Option *option = options_find(name);
    gboolean is_for_fstab =
        g_strv_contains(fstab_words, name) || g_ascii_strncasecmp(name, "x-", 2) == 0;
    if (is_for_fstab && (command == FOR_MOUNT || !*name))
        return TRUE;
    if (!option && !is_for_fstab && !settings->is_sloppy) {
        g_auto(GStrv) known = help_option_names(command, FALSE);
        g_autofree char *hint = suggest_hint(name, (const char *const *)known);
        return fail(error, ERROR_USAGE, "unknown option '%s'%s", text, hint);
    }
    if (!option || !(option->commands & command)) {
        report("the option '%s' does not apply to this command, and is ignored", name);
        return TRUE;
    }
    if (value && !option->value)
        return fail(error, ERROR_USAGE, "the option '%s' takes no value", name);
    if (!g_ptr_array_find(settings->given, option, NULL))
        g_ptr_array_add(settings->given, (gpointer)option);
    return option->parse(option, value ? value : "", settings, error);
}

/* Some options have to reach more than one layer. */
static void spread(Settings *settings, Command command)
{
    FilesystemOptions *filesystem = &settings->filesystem;
    VolumeOptions *volume = &filesystem->volume;
    const WriteOptions *write = &filesystem->write;
    settings->read_only |= volume->unpack && command == FOR_MOUNT;
    volume->medium.access =
        command == FOR_MOUNT && !settings->read_only ? MEDIUM_APPEND : MEDIUM_READ;
    volume->medium.takes_pipes = command != FOR_MOUNT;
    volume->medium.salvages = volume->view.salvage;
    volume->view.record_format = write->record_format   ? write->record_format
                                 : write->record_length ? "F"
                                                        : NULL;
    volume->view.record_length = write->record_length;
    if (filesystem->staging) {
        g_autofree char *absolute = area_root(filesystem->staging);
        volume->medium.cache_directory = filesystem->staging =
            g_string_chunk_insert(settings->strings, absolute);
    }
}

gboolean settings_parse(Settings *settings, Command command, const char *source, GError **error)
{
    settings->kernel_options = g_ptr_array_new();
    settings->given = g_ptr_array_new();
    settings->strings = g_string_chunk_new(256);
    settings->filesystem.ownership = OWNERSHIP_AS_RECORDED;
    settings->filesystem.volume.medium.cache_size = command == FOR_MOUNT ? DEFAULT_CACHE_SIZE : 0;
    settings->filesystem.volume.keeps_catalog = TRUE;
    g_auto(GStrv) tapes = volume_split_source(source);
    if (!command_check_outputs((const char *const *)tapes, NULL, error))
        return FALSE;
    for (char **list = settings->lists; list && *list; list++) {
        g_auto(GStrv) options = split_options(*list);
        if (g_strv_contains((const char *const *)options, "remount"))
            return fail(error, ERROR_USAGE,
                        "remounting is not supported; unmount the tape, and mount it again with "
                        "the new options");
        for (char **option = options; *option; option++) {
            if (!apply(settings, command, *option, error))
                return FALSE;
        }
    }
    if (settings->last_word)
        apply(settings, command, settings->last_word, NULL);
    spread(settings, command);
    return !settings->log ||
           command_check_outputs((const char *const *)tapes, settings->log, error);
}

void settings_clear(Settings *settings)
{
    g_clear_pointer(&settings->kernel_options, g_ptr_array_unref);
    g_strfreev(settings->lists);
    g_clear_pointer(&settings->given, g_ptr_array_unref);
    g_clear_pointer(&settings->strings, g_string_chunk_free);
}

static gboolean has_ebcdic(const Volume *volume)
{
    return volume->catalog.label_codepage ||
           (volume->catalog.members && volume->catalog.members->count) ||
           (!volume->catalog.dialect &&
            (volume->options.view.view == VIEW_TEXT || volume->options.view.view == VIEW_GUESS ||
             volume->options.view.record_format));
}

/* An archive that stays one file has a message of its own. The result is interned. */
static const char *why_nothing_unpacked(const Volume *volume)
{
    const Catalog *catalog = volume ? &volume->catalog : NULL;
    if (!catalog || !catalog->members || g_hash_table_size(catalog->members->archives) ||
        catalog->members->refusals || catalog->unopened->len)
        return NULL;
    if (catalog->lookalike) {
        g_autofree char *why = g_strdup_printf("file %u looks like %s, which ltffs cannot open",
                                               catalog->lookalike_number, catalog->lookalike);
        return g_intern_string(why);
    }
    if (catalog->dialect && !catalog->dialect->labeled)
        return "the members of this cpio archive are shown without it";
    return volume_count_damage(volume) ? "ltffs recognizes no archive, though damage may hide one"
                                       : "the tape holds no archive that ltffs can open";
}

/* Why the need is not met, or NULL. */
static const char *why_unmet(Need need, const Medium *medium, const Volume *volume,
                             gboolean writable)
{
    gboolean may_expand = medium->is_expanded || (volume && volume->options.unpack == UNPACK_ALL);
    switch (need) {
    case NEEDS_DRIVE:
        return medium->is_drive ? NULL : "the source is no drive";
    case NEEDS_IMAGE:
        return medium->is_drive ? "the source is a drive" : NULL;
    case NEEDS_EXPANDED:
        return medium->is_expanded ? NULL : "the source is not compressed";
    case NEEDS_COMPRESSED:
        return may_expand ? NULL : "the source is not compressed";
    case NEEDS_WRITING:
        return writable ? NULL : "the mount is read-only";
    case NEEDS_DISK_SPACE:
        return writable || medium->is_drive || may_expand ? NULL : "nothing is written or cached";
    case NEEDS_ARCHIVE:
        return why_nothing_unpacked(volume);
    case NEEDS_EBCDIC:
        return !volume || has_ebcdic(volume) ? NULL : "nothing on the tape is read as EBCDIC text";
    case NEEDS_RECORDS:
        if (volume && volume->catalog.keeper && volume->options.view.view != VIEW_RAW &&
            !volume->options.unpack)
            return "the files of the system that owns the tape have no records";
        return volume && volume->catalog.dialect && !volume->catalog.dialect->labeled
                   ? "a CUG archive has no records"
                   : NULL;
    case NEEDS_UNKNOWN_FORMAT:
        return !volume || volume->catalog.has_file_without_format ||
                       (writable && volume->catalog.dialect->takes_record_format)
                   ? NULL
                   : "the labels give each file's format, and no IBM file is to be written";
    case NEEDS_NOTHING:
        break;
    }
    return NULL;
}

void settings_warn(const Settings *settings, const Medium *medium, const Volume *volume,
                   gboolean writable)
{
    for (guint i = 0; i < settings->given->len; i++) {
        const Option *option = settings->given->pdata[i];
        const char *why = why_unmet(option->need, medium, volume, writable);
        for (guint reel = 0; why && volume && reel < volume->reels->len; reel++)
            why = why_unmet(option->need, volume->reels->pdata[reel], volume, writable);
        if (why)
            report("the option '%s' does not apply, since %s", option->name, why);
    }
}

Volume *settings_open_volume(Settings *settings, const char *source, Receiver *receiver,
                             GError **error)
{
    VolumeOptions *options = &settings->filesystem.volume;
    progress_init_terminal(&settings->progress);
    options->progress = &settings->progress;
    Volume *volume = volume_open_for(source, options, receiver, error);
    signal(SIGINT, SIG_DFL);
    signal(SIGTERM, SIG_DFL);
    if (signal(SIGHUP, SIG_IGN) != SIG_IGN)
        signal(SIGHUP, SIG_DFL);
    if (volume)
        settings_warn(settings, volume->last_reel, volume, FALSE);
    return volume;
}
