#include "cmd/settings.h"

#include <signal.h>

#define DEFAULT_CACHE_SIZE (G_GUINT64_CONSTANT(1) << 30)

/* Passed on to the kernel. */
static const char *const kernel_flags[] = {
    "suid",    "nosuid", "dev",   "nodev",   "exec",        "noexec",     "atime",
    "noatime", "sync",   "async", "dirsync", "allow_other", "allow_root", "default_permissions",
    NULL};

/* Meant for mount(8) or for whatever reads fstab. */
static const char *const ignored_flags[] = {
    "",           "defaults",    "auto",     "noauto",     "user",     "users",
    "nouser",     "owner",       "group",    "nofail",     "_netdev",  "relatime",
    "norelatime", "strictatime", "diratime", "nodiratime", "lazytime", "nolazytime",
    "helper",     "uhelper",     "comment",  "silent",     "loud",     NULL};

static gboolean parse_number(const char *key, const char *text, guint base, guint32 least,
                             guint32 most, guint32 *value, GError **error)
{
    guint64 number;
    if (!g_ascii_string_to_unsigned(text, base, least, most, &number, NULL))
        return fail(error, ERROR_USAGE,
                    base == 8 ? "%s=%s is not an octal number from %o to %o"
                              : "%s=%s is not a number from %u to %u",
                    key, text, least, most);
    *value = (guint32)number;
    return TRUE;
}

static gboolean parse_size(const char *key, const char *text, guint64 *size, GError **error)
{
    static const char units[] = "KMGT";
    char *end;
    guint64 number = g_ascii_strtoull(text, &end, 10);
    const char *unit = *end ? strchr(units, g_ascii_toupper(*end)) : NULL;
    guint shift = unit ? 10 * (guint)(unit - units + 1) : 0;
    end += unit ? 1 : 0;
    gboolean ends_well =
        !*end || g_ascii_strcasecmp(end, "B") == 0 || g_ascii_strcasecmp(end, "iB") == 0;
    if (!g_ascii_isdigit(*text) || !ends_well || number > (guint64)G_MAXINT64 >> shift)
        return fail(error, ERROR_USAGE, "%s=%s is not a size such as 4096, 500K, 150M or 2G", key,
                    text);
    *size = number << shift;
    return TRUE;
}

static gboolean parse_case(const char *value, gboolean *keep_case, GError **error)
{
    *keep_case = strcmp(value, "asis") == 0;
    return *keep_case || strcmp(value, "lower") == 0 ||
           fail(error, ERROR_USAGE, "case= must be lower or asis, not '%s'", value);
}

/* Returns FALSE with no error for a key that it does not know. */
static gboolean apply_value(Settings *settings, const char *key, const char *value, GError **error)
{
    WorkspaceOptions *workspace = &settings->workspace;
    VolumeOptions *volume = &workspace->volume;
    const struct {
        const char *key;
        const char **text;
    } texts[] = {{"codepage", &volume->view.codepage},
                 {"container", &volume->medium.container},
                 {"recfm", &workspace->write.record_format},
                 {"staging", &workspace->staging},
                 {"log", &settings->log}};
    const struct {
        const char *key;
        guint32 *number;
        guint base;
        guint32 least, most;
    } numbers[] = {{"uid", &workspace->ownership.uid, 10, 0, OWNER_UNKNOWN - 1},
                   {"gid", &workspace->ownership.gid, 10, 0, OWNER_UNKNOWN - 1},
                   {"umask", &workspace->ownership.umask, 8, 0, 07777},
                   {"blocksize", &workspace->write.block_length, 10, 18, 32768},
                   {"lrecl", &workspace->write.record_length, 10, 1, 32760}};
    for (gsize i = 0; i < G_N_ELEMENTS(texts); i++) {
        if (strcmp(key, texts[i].key) == 0) {
            *texts[i].text = g_string_chunk_insert(settings->strings, value);
            return *value || fail(error, ERROR_USAGE, "%s= needs a value", key);
        }
    }
    for (gsize i = 0; i < G_N_ELEMENTS(numbers); i++) {
        if (strcmp(key, numbers[i].key) == 0)
            return parse_number(key, value, numbers[i].base, numbers[i].least, numbers[i].most,
                                numbers[i].number, error);
    }
    if (strcmp(key, "view") == 0)
        return view_parse(value, &volume->view.view, error);
    if (strcmp(key, "case") == 0)
        return parse_case(value, &volume->keep_case, error);
    if (strcmp(key, "capacity") == 0)
        return parse_size(key, value, &workspace->capacity, error);
    return strcmp(key, "cache_size") == 0 &&
           (settings->cache_size_given = parse_size(key, value, &volume->medium.cache_size, error));
}

static gboolean apply_flag(Settings *settings, const char *flag, MediumAccess access)
{
    VolumeOptions *volume = &settings->workspace.volume;
    if (strcmp(flag, "ro") == 0 || strcmp(flag, "rw") == 0)
        volume->medium.access = strcmp(flag, "ro") == 0 ? MEDIUM_READ : access;
    else if (strcmp(flag, "salvage") == 0)
        volume->view.salvage = TRUE;
    else if (strcmp(flag, "nolistxattr") == 0)
        settings->workspace.hides_attribute_names = TRUE;
    else if (strcmp(flag, "eject") == 0)
        settings->eject = TRUE;
    else if (strcmp(flag, "foreground") == 0)
        settings->foreground = TRUE;
    else if (g_strv_contains(kernel_flags, flag))
        g_ptr_array_add(settings->kernel_options, g_string_chunk_insert(settings->strings, flag));
    else
        return FALSE;
    if (strcmp(flag, "allow_other") == 0)
        g_ptr_array_add(settings->kernel_options, "default_permissions");
    return TRUE;
}

static gboolean apply(Settings *settings, const char *option, MediumAccess access, gboolean sloppy,
                      GError **error)
{
    g_autofree char *key = g_strndup(option, strcspn(option, "="));
    const char *value = option[strlen(key)] ? option + strlen(key) + 1 : NULL;
    GError *failure = NULL;
    if (g_strv_contains(ignored_flags, key) || g_ascii_strncasecmp(key, "x-", 2) == 0 ||
        (!value && apply_flag(settings, key, access)) ||
        apply_value(settings, key, value ? value : "", &failure))
        return TRUE;
    if (failure) {
        g_propagate_error(error, failure);
        return FALSE;
    }
    return sloppy || fail(error, ERROR_USAGE, "unknown option '%s'", option);
}

gboolean settings_parse(Settings *settings, MediumAccess access, GStrv lists, gboolean sloppy,
                        GError **error)
{
    WorkspaceOptions *workspace = &settings->workspace;
    *settings = (Settings){.kernel_options = g_ptr_array_new(), .strings = g_string_chunk_new(256)};
    workspace->ownership = OWNERSHIP_AS_RECORDED;
    workspace->volume.medium = (MediumOptions){.access = access, .cache_size = DEFAULT_CACHE_SIZE};
    for (char **list = lists; list && *list; list++) {
        g_auto(GStrv) options = g_strsplit(*list, ",", -1);
        for (char **option = options; *option; option++) {
            if (!apply(settings, *option, access, sloppy, error))
                return FALSE;
        }
    }
    if (workspace->staging) {
        g_autofree char *absolute = area_root(workspace->staging);
        workspace->staging = g_string_chunk_insert(settings->strings, absolute);
        workspace->volume.medium.cache_directory = workspace->staging;
    }
    const char *codepage = workspace->volume.view.codepage;
    return !codepage || codepage_get(codepage, error);
}

void settings_clear(Settings *settings)
{
    g_clear_pointer(&settings->kernel_options, g_ptr_array_unref);
    g_clear_pointer(&settings->strings, g_string_chunk_free);
}

Volume *settings_open_volume(Settings *settings, const char *source, GError **error)
{
    VolumeOptions *options = &settings->workspace.volume;
    progress_init_terminal(&settings->progress);
    options->progress = &settings->progress;
    Volume *volume = volume_open(source, options, error);
    signal(SIGINT, SIG_DFL);
    signal(SIGTERM, SIG_DFL);
    return volume;
}
