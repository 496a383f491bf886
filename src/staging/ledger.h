/*
 * The bookkeeping behind every change to a Filesystem: the journal record that must come before the
 * change, and the count of tape that the staged files will take. The caller holds the lock.
 */
#pragma once

#include "staging/filesystem.h"

/* Waits out a commit. Returns 0, or EROFS. */
int ledger_wait(Filesystem *filesystem);

/* Makes the staging area if there is none yet. These two return 0 or an errno. */
int ledger_ensure_area(Filesystem *filesystem);
int ledger_log(Filesystem *filesystem, const GString *records);

/* What the journal's first record says of the volume as it is now. */
JournalBase ledger_base(const Filesystem *filesystem);

/* Adds a record of the node, with `info` in place of its attributes if that is given. */
void ledger_add_node(const Node *node, const FileInfo *info, GString *records);

/*
 * Journals that record, unless the node has no name left: nothing of it is to be recovered, and a
 * commit may have removed its area. Gives 0 or an errno.
 */
int ledger_log_node(Filesystem *filesystem, const Node *node, const FileInfo *info);

/* Journals that a file's data is about to change, so that it is unfinished. Gives 0 or an errno. */
int ledger_begin_change(Filesystem *filesystem, Node *node);

/* Journals that the file is whole now, unless a write to it has failed. Gives 0 or an errno. */
int ledger_end_change(Filesystem *filesystem, Node *node);

/* Notes that the bytes from `from` to `to` could not be written, or that now they have been. */
void ledger_note_missing(Staged *staged, guint64 from, guint64 to);
void ledger_note_written(Staged *staged, guint64 from, guint64 to);

/* Notes that its data is not what was written. It is a stump until it is truncated to nothing. */
void ledger_note_altered(Staged *staged);
gboolean ledger_is_altered(const Staged *staged);

/* Makes the node a staged one, whose data is the area's file `id`. */
void ledger_attach(Node *node, guint64 id, const char *target);

/*
 * Opens a staged file's data to read and write, or gives -1 and sets errno. If the file has no name
 * left, a commit may have removed the data from the area, so it is reached through a handle.
 */
int ledger_open_data(const Filesystem *filesystem, const Node *node);

/* Frees the staged part of a node that has no name and no handle left. */
void ledger_release_if_unused(Filesystem *filesystem, Node *node);

/* The space that a name takes on the tape, and whether `more` would still fit. */
guint64 ledger_name_cost(const Filesystem *filesystem, const char *path, guint64 size);
gboolean ledger_has_space(const Filesystem *filesystem, guint64 more);

/* Counts a name that is new or has moved, or stops counting it. */
void ledger_charge(Filesystem *filesystem, Link *link);
void ledger_refund(Filesystem *filesystem, Link *link);

/* Counts a recorded directory, or the root, just if it has attributes staged. */
void ledger_charge_directory(Filesystem *filesystem, Node *directory);

/* Changes a staged file's size, and what its names cost. ENOSPC if the tape would not hold it. */
int ledger_resize(Filesystem *filesystem, Node *node, guint64 size);

/* Takes the tape's figures afresh from the volume, after a scan or a commit. */
void ledger_note_space(Filesystem *filesystem);

/* Sets the time to now. */
void file_info_touch(FileInfo *info);

/* Calls `visit` on each name that a commit would record, parents first. The root's link is NULL. */
typedef void (*StagedVisitor)(Node *node, Link *link, const char *path, void *context);
void ledger_walk(const Filesystem *filesystem, StagedVisitor visit, void *context);
