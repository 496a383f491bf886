/*
 * The table of -o options: each one's name, its value, the commands that it applies to, and its
 * line of help. Parsing, --help and completion all come from this table, so they cannot disagree.
 * The options are released, and must keep their meaning.
 */
#pragma once

#include "staging/filesystem.h"

/* The commands that take -o. */
typedef enum {
    FOR_MOUNT = 1 << 0,
    FOR_LIST = 1 << 1,
    FOR_EXTRACT = 1 << 2,
    FOR_FSCK = 1 << 3,
    FOR_LABELS = 1 << 4,
    FOR_COPY = 1 << 5,
} Command;

/* What the options come to. */
typedef struct {
    FilesystemOptions filesystem;
    gboolean read_only;
    gboolean eject;
    gboolean foreground;
    gboolean follows_no_links;
    const char *log;
    GStrv lists;           /* each -o as it was given */
    const char *last_word; /* an option that outweighs them, or NULL */
    GPtrArray *kernel_options;
    GPtrArray *given;   /* Option */
    gboolean is_sloppy; /* an unknown option is no error; the caller sets this before parsing */
    Progress progress;
    GStringChunk *strings;
} Settings;

/* What has to be so of the source for an option to mean anything. */
typedef enum {
    NEEDS_NOTHING,
    NEEDS_DRIVE,
    NEEDS_IMAGE,
    NEEDS_EXPANDED,
    NEEDS_COMPRESSED, /* that, or a compressed archive that is opened */
    NEEDS_WRITING,
    NEEDS_DISK_SPACE, /* any of those above that use a directory */
    NEEDS_ARCHIVE,
    NEEDS_EBCDIC,
    NEEDS_RECORDS,
    NEEDS_UNKNOWN_FORMAT,
} Need;

typedef struct Option Option;
struct Option {
    const char *name;
    /* For the help: a word in capitals, or choices joined with '|'; NULL for a flag. */
    const char *value;
    guint commands;
    Need need;
    gboolean (*parse)(const Option *option, const char *value, Settings *settings, GError **error);
    glong offset;        /* of the field in Settings that `parse` fills */
    const char *help;    /* NULL to leave it out of --help */
    guint32 least, most; /* of a number */
    gboolean may_lack_value;
};

/* Ends with a NULL name. */
extern const Option options_all[];

const Option *options_find(const char *name);

/* Reads a block size, for the option or flag `name`. */
gboolean options_parse_block(const char *name, const char *value, guint32 *length, GError **error);
