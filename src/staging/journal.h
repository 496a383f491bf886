/*
 * The record of what is staged: a text file to which lines are only ever appended, so that a crash
 * can spoil only the last. This unit writes and parses the lines, and does no I/O. ltffs(5)
 * specifies them, and every later release must be able to read them.
 */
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
    guint64 data_sum;    /* see data_sum.h; a version 1 journal has none */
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
    gboolean overwrites_tail; /* that commit was allowed to erase old data beyond the logical end */
    GPtrArray *names;         /* JournalName, in the order that they were made */
    GPtrArray *lost;          /* JournalName: files that were never finished */
    GHashTable *nodes;
    guint64 next_id;
    gboolean has_sums;
} Journal;

Journal *journal_parse(const char *text, gsize length, GError **error);
void journal_free(Journal *journal);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Journal, journal_free)

/* Appends the shortest journal that comes to the same, with unfinished files set aside as lost. */
void journal_add_all(GString *text, const Journal *journal);

/* Each appends one record. */
void journal_add_base(GString *text, const JournalBase *base);
void journal_add_node(GString *text, const JournalNode *node);
void journal_add_name(GString *text, guint64 id, const char *path);
void journal_add_lost(GString *text, guint64 id, const char *path);
void journal_add_drop(GString *text, const char *path);
void journal_add_move(GString *text, const char *from, const char *to);
void journal_add_begun(GString *text, gboolean overwrites_tail);
