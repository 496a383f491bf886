/* The record of what is staged: lines that are only ever appended. ltffs(5) specifies them. */
#pragma once

#include "label/description.h"

/* The volume that the files wait for, as it was before any of them was written. */
typedef struct {
    char *id;
    char *source;
    char *dialect;
    guint64 commit_id;
    guint32 files;
    guint64 fingerprint;
} JournalBase;

typedef struct {
    guint64 id;
    FileInfo info;
    char *target;
    gboolean unfinished;
    guint32 recorded_at; /* the position of another name of it that is on the tape, or 0 */
} JournalNode;

typedef struct {
    char *path; /* empty for the root */
    JournalNode *node;
    guint64 order;
} JournalName;

/* What a journal comes to. */
typedef struct {
    JournalBase base;
    gboolean commit_begun;
    GPtrArray *names; /* JournalName, in the order that they were made */
    GPtrArray *lost;  /* JournalName: files that were never finished */
    GHashTable *nodes;
    guint64 next_id;
    gsize length; /* of the complete lines */
} Journal;

Journal *journal_parse(const char *text, gsize length, GError **error);
void journal_free(Journal *journal);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Journal, journal_free)

/* Each appends one record. */
void journal_add_base(GString *text, const JournalBase *base);
void journal_add_node(GString *text, const JournalNode *node);
void journal_add_name(GString *text, guint64 id, const char *path);
void journal_add_lost(GString *text, guint64 id, const char *path);
void journal_add_drop(GString *text, const char *path);
void journal_add_move(GString *text, const char *from, const char *to);
void journal_add_begun(GString *text);
