#include "options/options.h"

#include "container/container.h"

static void *field_of(const Option *option, Settings *settings)
{
    return G_STRUCT_MEMBER_P(settings, option->offset);
}

static gboolean set_flag(const Option *option, const char *value G_GNUC_UNUSED, Settings *settings,
                         GError **error G_GNUC_UNUSED)
{
    *(gboolean *)field_of(option, settings) = TRUE;
    return TRUE;
}

static gboolean clear_flag(const Option *option, const char *value G_GNUC_UNUSED,
                           Settings *settings, GError **error G_GNUC_UNUSED)
{
    *(gboolean *)field_of(option, settings) = FALSE;
    return TRUE;
}

static gboolean pass_to_kernel(const Option *option, const char *value G_GNUC_UNUSED,
                               Settings *settings, GError **error G_GNUC_UNUSED)
{
    g_ptr_array_add(settings->kernel_options, (char *)option->name);
    if (strcmp(option->name, "allow_other") == 0) /* the kernel then has to enforce the modes */
        g_ptr_array_add(settings->kernel_options, "default_permissions");
    return TRUE;
}

/* Without SELinux the kernel would refuse a context, so it is dropped, as mount(8) does. */
static gboolean pass_context(const Option *option, const char *value, Settings *settings,
                             GError **error G_GNUC_UNUSED)
{
    g_autofree char *text = g_strconcat(option->name, "=", value, NULL);
    if (g_file_test("/sys/fs/selinux/enforce", G_FILE_TEST_EXISTS))
        g_ptr_array_add(settings->kernel_options, g_string_chunk_insert(settings->strings, text));
    return TRUE;
}

static gboolean set_text(const Option *option, const char *value, Settings *settings,
                         GError **error)
{
    *(const char **)field_of(option, settings) = g_string_chunk_insert(settings->strings, value);
    return *value || fail(error, ERROR_USAGE, "%s= needs a value", option->name);
}

static gboolean set_number(const Option *option, const char *value, Settings *settings,
                           GError **error)
{
    guint64 number;
    gboolean is_octal = strcmp(option->value, "OCTAL") == 0;
    if (!g_ascii_string_to_unsigned(value, is_octal ? 8 : 10, option->least, option->most, &number,
                                    NULL))
        return fail(error, ERROR_USAGE,
                    is_octal ? "%s=%s is not an octal number from %o to %o"
                             : "%s=%s is not a number from %u to %u",
                    option->name, value, option->least, option->most);
    *(guint32 *)field_of(option, settings) = (guint32)number;
    return TRUE;
}

static gboolean parse_size(const char *text, guint64 *size)
{
    static const char units[] = "KMGT";
    char *end;
    guint64 number = g_ascii_strtoull(text, &end, 10);
    const char *unit = *end ? strchr(units, g_ascii_toupper(*end)) : NULL;
    guint shift = unit ? 10 * (guint)(unit - units + 1) : 0;
    end += unit ? 1 : 0;
    gboolean ends_well =
        !*end || g_ascii_strcasecmp(end, "B") == 0 || g_ascii_strcasecmp(end, "iB") == 0;
    *size = number << shift;
    return g_ascii_isdigit(*text) && ends_well && number <= (guint64)G_MAXINT64 >> shift;
}

static gboolean set_size(const Option *option, const char *value, Settings *settings,
                         GError **error)
{
    return parse_size(value, field_of(option, settings)) ||
           fail(error, ERROR_USAGE, "%s=%s is not a size such as 4096, 500K, 150M or 2G",
                option->name, value);
}

gboolean options_parse_block(const char *name, const char *value, guint32 *length, GError **error)
{
    guint64 size;
    if (!parse_size(value, &size) || size < MEDIUM_SHORTEST_BLOCK || size > DIALECT_LARGEST_BLOCK)
        return fail(error, ERROR_USAGE, "%s=%s is not a size from %d to 1M, such as 2048 or 256K",
                    name, value, MEDIUM_SHORTEST_BLOCK);
    *length = (guint32)size;
    return TRUE;
}

static gboolean set_block(const Option *option, const char *value, Settings *settings,
                          GError **error)
{
    return options_parse_block(option->name, value, field_of(option, settings), error);
}

/* The place of `value` among the option's choices, or -1. */
static int find_choice(const Option *option, const char *value, GError **error)
{
    g_auto(GStrv) choices = g_strsplit(option->value, "|", -1);
    for (int i = 0; choices[i]; i++) {
        if (g_ascii_strcasecmp(choices[i], value) == 0)
            return i;
    }
    g_autofree char *list = g_strjoinv(", ", choices);
    fail(error, ERROR_USAGE, "%s= must be one of %s, not '%s'", option->name, list, value);
    return -1;
}

/* For a field whose values are in the order of the choices. */
static gboolean set_choice(const Option *option, const char *value, Settings *settings,
                           GError **error)
{
    return (*(int *)field_of(option, settings) = find_choice(option, value, error)) >= 0;
}

static gboolean set_chosen_text(const Option *option, const char *value, Settings *settings,
                                GError **error)
{
    return find_choice(option, value, error) >= 0 && set_text(option, value, settings, error);
}

static gboolean set_unpack(const Option *option, const char *value, Settings *settings,
                           GError **error)
{
    Unpacking *unpack = field_of(option, settings);
    *unpack = *value ? UNPACK_ALL : MAX(*unpack, UNPACK_FIRST_KINDS);
    return !*value || g_ascii_strcasecmp(value, option->value) == 0 ||
           fail(error, ERROR_USAGE, "the only value for unpack= is 'all', not '%s'", value);
}

static gboolean set_container(const Option *option, const char *value, Settings *settings,
                              GError **error)
{
    return set_text(option, value, settings, error) && container_find(value, error);
}

static gboolean set_codepage(const Option *option, const char *value, Settings *settings,
                             GError **error)
{
    return set_text(option, value, settings, error) && codepage_get(value, error);
}

#define AT(field) .offset = G_STRUCT_OFFSET(Settings, field)
#define MOUNT(field) AT(filesystem.field)
#define VOLUME(field) AT(filesystem.volume.field)
#define CONTEXT "CONTEXT", FOR_MOUNT, NEEDS_NOTHING, .parse = pass_context
#define KERNEL NULL, FOR_MOUNT, NEEDS_NOTHING, .parse = pass_to_kernel

enum {
    FOR_TREES = FOR_MOUNT | FOR_LIST | FOR_EXTRACT,
    FOR_VOLUMES = FOR_TREES | FOR_FSCK,
    FOR_ALL = FOR_VOLUMES | FOR_LABELS | FOR_COPY,
};

const Option options_all[] = {
    {"ro", NULL, FOR_ALL, NEEDS_NOTHING, set_flag, AT(read_only), "Never write to the tape"},
    {"rw", NULL, FOR_MOUNT | FOR_FSCK, NEEDS_NOTHING, clear_flag, AT(read_only), NULL},
    {"unpack", "all", FOR_VOLUMES, NEEDS_ARCHIVE, set_unpack, VOLUME(unpack),
     "Show archives as directories; with all, every kind", .may_lack_value = TRUE},
    {"view", "auto|raw|records|text|guess", FOR_VOLUMES, NEEDS_RECORDS, set_choice,
     VOLUME(view.view), "How records become a file's bytes"},
    {"codepage", "PAGE", FOR_VOLUMES, NEEDS_EBCDIC, set_codepage, VOLUME(view.codepage),
     "The EBCDIC code page, such as 1047; 037 by default"},
    {"recfm", "F|FB|V|VB|VS|VBS|U|D|S", FOR_VOLUMES, NEEDS_UNKNOWN_FORMAT, set_chosen_text,
     MOUNT(write.record_format), "For files whose labels lack it, and new IBM ones"},
    {"lrecl", "N", FOR_VOLUMES, NEEDS_UNKNOWN_FORMAT, set_number, MOUNT(write.record_length),
     "The record length of those files", 1, 32760},
    {"case", "lower|asis", FOR_VOLUMES, NEEDS_NOTHING, set_choice, VOLUME(keep_case),
     "How upper-case names are shown"},
    {"salvage", NULL, FOR_VOLUMES | FOR_LABELS, NEEDS_NOTHING, set_flag, VOLUME(view.salvage),
     "Give all that can be read of damaged files and old data"},
    {"container", "NAME", FOR_ALL, NEEDS_IMAGE, set_container, VOLUME(medium.container),
     "The kind of image, if its content does not tell"},
    {"member", "NAME", FOR_ALL, NEEDS_EXPANDED, set_text, VOLUME(medium.member),
     "Which image to take from a zip or tar file"},
    {"expand_limit", "SIZE", FOR_ALL, NEEDS_COMPRESSED, set_size, VOLUME(medium.expand_limit),
     "The most that compressed images or archives may expand to"},
    {"uid", "N", FOR_TREES, NEEDS_NOTHING, set_number, MOUNT(ownership.uid),
     "Give every file this owner", .most = OWNER_UNKNOWN - 1},
    {"gid", "N", FOR_TREES, NEEDS_NOTHING, set_number, MOUNT(ownership.gid),
     "Give every file this group", .most = OWNER_UNKNOWN - 1},
    {"umask", "OCTAL", FOR_TREES, NEEDS_NOTHING, set_number, MOUNT(ownership.umask),
     "Take these mode bits from every file", .most = 07777},
    {"cache_size", "SIZE", FOR_MOUNT, NEEDS_DRIVE, set_size, VOLUME(medium.cache_size),
     "The most disk space for data from a drive"},
    {"rescan", NULL, FOR_VOLUMES, NEEDS_DRIVE, set_flag, VOLUME(rescans),
     "Read the whole tape, though its catalog is saved"},
    {"nocatalog", NULL, FOR_VOLUMES, NEEDS_DRIVE, clear_flag, VOLUME(keeps_catalog),
     "Neither use a saved catalog, nor save one"},
    {"next_volume", NULL, FOR_LIST | FOR_EXTRACT | FOR_FSCK, NEEDS_DRIVE, set_flag,
     VOLUME(next_volume), "Wait for each further tape of a set, in one drive"},
    {"eject", NULL, FOR_VOLUMES, NEEDS_DRIVE, set_flag, AT(eject), "Unload the tape at the end"},
    {"staging", "DIR", FOR_ALL, NEEDS_DISK_SPACE, set_text, MOUNT(staging),
     "Where new files wait, and temporary ones are kept"},
    {"blocksize", "SIZE", FOR_MOUNT, NEEDS_WRITING, set_block, MOUNT(write.block_length),
     "The block length of new files"},
    {"supersede", NULL, FOR_MOUNT, NEEDS_WRITING, set_flag, MOUNT(supersedes),
     "Let a change to a recorded file add a new version of it"},
    {"capacity", "SIZE", FOR_MOUNT, NEEDS_WRITING, set_size, MOUNT(capacity),
     "How much the tape may hold"},
    {"adopt", "AREA", FOR_MOUNT, NEEDS_WRITING, set_text, MOUNT(adopt),
     "Take up files that were staged for another tape"},
    {"overwrite_tail", NULL, FOR_MOUNT, NEEDS_WRITING, set_flag, VOLUME(overwrite_tail),
     "Let new files erase old data beyond the logical end"},
    {"nolistxattr", NULL, FOR_MOUNT, NEEDS_NOTHING, set_flag, MOUNT(hides_attribute_names),
     "List no extended attributes, so that cp -a is quick"},
    {"foreground", NULL, FOR_MOUNT, NEEDS_NOTHING, set_flag, AT(foreground),
     "Do not detach from the terminal"},
    {"log", "FILE", FOR_MOUNT, NEEDS_NOTHING, set_text, AT(log),
     "Append messages to this file too"},
    {"allow_other", KERNEL, .help = "Let other users in"},
    {"auto_unmount", KERNEL, .help = "Remove the mount if its daemon dies"},
    {"allow_root", KERNEL},
    {"default_permissions", KERNEL},
    {"suid", KERNEL},
    {"nosuid", KERNEL},
    {"dev", KERNEL},
    {"nodev", KERNEL},
    {"exec", KERNEL},
    {"noexec", KERNEL},
    {"atime", KERNEL},
    {"noatime", KERNEL},
    {"sync", KERNEL},
    {"async", KERNEL},
    {"dirsync", KERNEL},
    {"context", CONTEXT},
    {"fscontext", CONTEXT},
    {"defcontext", CONTEXT},
    {"rootcontext", CONTEXT},
    {"nosymfollow", NULL, FOR_MOUNT, NEEDS_NOTHING, set_flag, AT(follows_no_links), NULL},
    {"symfollow", NULL, FOR_MOUNT, NEEDS_NOTHING, clear_flag, AT(follows_no_links), NULL},
    {0},
};

const Option *options_find(const char *name)
{
    const Option *option = options_all;
    while (option->name && strcmp(option->name, name) != 0)
        option++;
    return option->name ? option : NULL;
}
