/*
 * A dialect is one system's way with labels, such as ULTRIX's or IBM's. Each is one file that fills
 * in a Dialect, and one line in the table in dialect.c. The scan and the commit call the functions
 * here, which add what all dialects share, and our own user labels. None of it does I/O.
 */
#pragma once

#include "label/standard.h"
#include "record/encode.h"
#include "record/text_profile.h"

/* The longest path that any dialect records, with a directory's final slash. */
#define DIALECT_MAX_PATH 1024

/* How much longer a name may get in the standard labels, to tell it from another. */
#define DIALECT_NAME_SUFFIX 7

#define DIALECT_LARGEST_BLOCK (1024 * 1024)

/* What the user asked for new files. Zero and NULL mean the dialect's choice. */
typedef struct {
    guint32 block_length;
    gboolean block_is_default; /* it is the volume's, and may be adjusted to the record format */
    guint32 record_length;
    const char *record_format;
    const Codepage *codepage;
} WriteOptions;

typedef struct Dialect Dialect;

/* A volume's first labels. `first_header` is empty if the volume has no file, not even a dummy. */
typedef struct {
    const Label *vol1;
    const LabelGroup *first_header;
    gboolean ebcdic;
    gboolean long_labels; /* its label blocks are longer than 80 bytes */
} VolumeTraits;

struct Dialect {
    const char *name;
    const char *default_volume_id;
    const char *system_code; /* optional: for HDR1 of a dummy file, where VOL1 does not name it */
    gboolean labeled;
    gboolean ebcdic;
    gboolean folds;               /* its labels hold whole paths, but in upper case */
    gboolean records_directories; /* with their attributes, even where a file implies them */
    gboolean upper_case_names;    /* new names are turned to upper case */
    gboolean fits_plain_file;     /* every block can have 80 bytes, as the ltf container needs */
    gboolean takes_record_format; /* recfm= and lrecl= */
    guint32 longest_block;        /* that its own system reads */
    guint32 longest_large_block;  /* for a modern drive, or 0 */
    guint32 longest_plain_path;   /* that its reader takes from a plain file; 0 for any */
    struct {
        const char *owner;           /* how VOL1's owner starts */
        const char *dummy_system;    /* the system code of the dummy file, if there is one */
        const char *version4_system; /* VOL1's system code; NULL for labels of version 3 */
    } empty;                         /* what an empty volume has */

    /* Whether it wrote the first header; or the volume, if there is none. */
    gboolean (*recognizes)(const VolumeTraits *traits);
    /* Completes what standard_describe() began. */
    void (*describe)(const FileLabels *labels, Description *description);

    /* Optional: why the volume's own system could not read what we would append. */
    const char *(*why_not_appendable)(const VolumeTraits *traits);
    /* Optional: refuses options that cannot go together. */
    gboolean (*check_options)(const WriteOptions *options, GError **error);
    /* Optional: the block length to use for `asked`, given the first file's. Either may be 0. */
    guint32 (*fit_block)(guint32 asked, guint32 first);
    /* Optional: a path as its labels hold it, if its reader makes files from whole paths. */
    char *(*recordable_path)(const char *path);
    /*
     * Or else: the name that its labels give a file. `number` is 1, or higher to get another name;
     * enough of them give names with different keys.
     */
    char *(*recordable_name)(const char *path, guint number);
    /* With that: what its reader makes of a name. Of two files with one key, it keeps one. */
    char *(*name_key)(const char *name);
    /* 0, or the errno for a file that cannot be recorded under this path. */
    int (*check_path)(const char *path, guint32 mode);
    /* Optional: whether a file may hold these bytes. */
    gboolean (*accepts_data)(const guint8 *data, gsize length);
    /* How to record a file. With no `profile`, in the way that holds any bytes. */
    void (*choose_encoding)(const WriteOptions *options, const FileInfo *info,
                            const TextProfile *profile, Encoding *encoding);
    /* Optional: why text did not get the usual encoding, or that of the options; or NULL. */
    char *(*why_not_as_asked)(const WriteOptions *options, const TextProfile *profile,
                              const Encoding *encoding);
    /* Adds the HDR labels. Returns whether they alone give back the path. */
    gboolean (*compose)(const Description *description, LabelGroup *header);
    /* Optional: replaces standard_compose_trailer(). */
    void (*compose_trailer)(const Description *description, guint64 blocks, FileLabels *labels);
    /* Optional: for an empty volume whose labels are not ANSI's. */
    void (*compose_volume)(const char *id, const char *serial, LabelGroup *volume,
                           FileLabels *dummy);
};

extern const Dialect ultrix_dialect, ultrix3_dialect, ansitape_dialect, ibm_dialect, ansi_dialect,
    rt11_dialect, native_rt11_dialect, cug_dialect;

const Dialect *dialect_find(const char *name, GError **error);

/* Never NULL: ANSI takes what no other dialect does. */
const Dialect *dialect_recognize(const VolumeTraits *traits);

/* For recognizes(): the first HDR1, or NULL. */
const Label *dialect_first_hdr1(const VolumeTraits *traits);

/* The names that mkfs.ltffs takes. */
GStrv dialect_names(void);

/* Reads all of a file's labels, ours included. `labels->header` starts with HDR1. */
void dialect_describe(const Label *vol1, gboolean ebcdic, const FileLabels *labels,
                      Description *description);

/* Completes a description of the header alone, now that the labels have their trailer too. */
void dialect_describe_trailer(const Label *vol1, const FileLabels *labels,
                              Description *description);

/* Reads the labels as the volume's own system reads them: without ours. */
void dialect_describe_standard(const Label *vol1, gboolean ebcdic, const FileLabels *labels,
                               Description *description);

/* Makes all of a file's labels, ours included: the header first, and the trailer after the data. */
void dialect_compose_header(const Dialect *dialect, const Description *description,
                            FileLabels *labels);
void dialect_compose_trailer(const Dialect *dialect, const Description *description, guint64 blocks,
                             FileLabels *labels);

/* Adds VOL1, and the labels of the dummy file if an empty volume has one. */
void dialect_compose_volume(const Dialect *dialect, const char *id, const char *serial,
                            LabelGroup *volume, FileLabels *dummy);

/* The file with sequence 0000 that an empty ANSI volume carries. */
void dialect_compose_dummy(const char *set_id, const char *system, FileLabels *dummy);

/* For check_path(): refuses a path longer than DIALECT_MAX_PATH. */
int dialect_check_length(const char *path, guint32 mode);

/*
 * Fails with ERROR_USAGE if new files cannot be recorded as the options ask. recfm= and lrecl= mean
 * nothing to a dialect that does not take them.
 */
gboolean dialect_check_options(const Dialect *dialect, const WriteOptions *options, GError **error);

static inline guint32 dialect_block_limit(const Dialect *dialect)
{
    return MAX(dialect->longest_block, dialect->longest_large_block);
}

/* Warns that the dialect's own system cannot read blocks of this length, if that is so. */
void dialect_warn_of_block(const Dialect *dialect, guint32 length);

/* The most labels that a file at `path` can need. */
guint dialect_label_limit(const char *path);

/* Each dialect in turn, and then NULL. */
const Dialect *dialect_at(guint index);
