/* The options that follow -o, for the mount and for the commands that read as it does. */
#pragma once

#include "files/browse.h"

typedef struct {
    WorkspaceOptions workspace;
    GPtrArray *kernel_options;
    gboolean eject;
    gboolean foreground;
    const char *log;
    gboolean cache_size_given;
    Progress progress;
    GStringChunk *strings;
} Settings;

/* Starts from the defaults, then applies each comma-separated list. `lists` may be NULL. */
gboolean settings_parse(Settings *settings, MediumAccess access, GStrv lists, gboolean sloppy,
                        GError **error);
void settings_clear(Settings *settings);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Settings, settings_clear)

/* The GOptionEntry for -o, which stores into a GStrv. */
#define SETTINGS_OPTION(lists)                                                                     \
    {                                                                                              \
        "options", 'o', 0, G_OPTION_ARG_FILENAME_ARRAY, (lists),                                   \
            "Options such as view=raw,codepage=1047,salvage; see mount.ltffs(8)", "OPTIONS"        \
    }

/* Scans `source` as the settings say, showing progress on a terminal. */
Volume *settings_open_volume(Settings *settings, const char *source, GError **error);
