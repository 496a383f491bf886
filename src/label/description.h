/*
 * What labels say about one file, in one form whatever their dialect. Reading fills in a
 * Description from labels, and writing makes labels from one. The catalog keeps only a part of it.
 */
#pragma once

#include "label/label.h"
#include "record/codepage.h"

/* A uid or gid that the tape does not give. */
#define OWNER_UNKNOWN G_MAXUINT32

/* A number in a label that is blank or not a number. */
#define NUMBER_UNKNOWN G_MAXUINT32

typedef struct {
    guint64 size;
    gint64 mtime;
    guint32 nanoseconds;
    guint32 mode; /* with the type bits */
    guint32 uid;
    guint32 gid;
    guint64 device;
} FileInfo;

/* Whether mode and owner are the same. */
gboolean file_info_same_access(const FileInfo *a, const FileInfo *b);

/* Whether mode, owner and time are the same. */
gboolean file_info_equal(const FileInfo *a, const FileInfo *b);

/* How the writer turned the original file into records, if we know. */
typedef enum {
    ORIGINAL_UNKNOWN,
    ORIGINAL_BYTES,
    ORIGINAL_LINES,
    ORIGINAL_FORTRAN,
} Original;

typedef struct {
    GString *path;          /* as recorded; empty if the name is blank */
    gboolean folds;         /* the tape has no lower case, so the name is shown in it */
    const char *label_path; /* writing: what the standard labels are to hold for it */
    FileInfo info;
    gboolean has_size;
    Original original;
    gboolean is_plain;          /* a keeper's: it has no records, and any checksum is an Adler-32 */
    guint32 first_block_length; /* that a file of several blocks must start with; or 0 */
    const char *codepage;       /* interned: the writer's own, or NULL */
    TextForm form;              /* of the text that its EBCDIC lines came from */

    /* HDR1 */
    char identifier[18];
    char set_id[7];
    char system[14];
    char expiry[8];
    guint32 section;
    guint32 sequence;
    guint32 generation;
    guint32 generation_version;
    gboolean is_protected; /* IBM: by a password */

    /* HDR2 */
    char format; /* as HDR2 has it; 0 if there is none */
    char layout; /* what the records really are: F, D, S, V or U */
    char control;
    char blocking; /* IBM: B, S, R or blank */
    guint32 block_length;
    guint32 record_length;
    guint32 buffer_offset;
    gboolean ebcdic;
    gboolean padded; /* circumflexes may fill F blocks */
    gboolean stream; /* records end in their own terminator */
    gboolean may_have_binary_counts;

    /* ULTRIX */
    char file_type[4];
    char owner_name[11];
    char host_name[21];
    gboolean hard_linked;
    gboolean path_has_more; /* the labels go on after a blank that ended the path */
    guint32 link_sequence;  /* of the file's first name, or 0 */

    /* EOF1 or EOV1 */
    guint32 block_count;

    /* Our user labels */
    guint64 commit_id; /* 0 if there are none */
    guint32 number;
    guint32 link_number;
    gboolean has_checksum;
    guint64 checksum;
    guint64 volume_sum; /* of the VOL1 that the file was written under, or 0 */
    const char *fault;  /* static: why they cannot be trusted */
    gboolean is_later_version;
    gboolean has_label_sum;   /* the trailer has a checksum of the labels, right or wrong */
    gboolean has_user_labels; /* anyone's, in the header */

    const char *doubt; /* static: how the labels contradict each other, or NULL */
} Description;

/* Clears all but keeps the path's memory. Call it on a zeroed Description first. */
void description_reset(Description *description);
void description_clear(Description *description);
G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Description, description_clear)

/* Takes each field that has a value. `text` is NULL for a number. */
typedef void (*FieldVisitor)(const char *name, const char *text, gint64 number, void *context);
void description_visit(const Description *file, FieldVisitor visit, void *context);

/* "D", "FBA", "VS" and so on; empty with no HDR2. */
void description_record_format(char format, char blocking, char text[4]);
