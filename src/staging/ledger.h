/* The bookkeeping behind every change to a workspace. All of it needs the workspace's lock held. */
#pragma once

#include "files/browse.h"

/* Waits out a commit. Returns 0, or EROFS. */
int staging_wait(Workspace *workspace);

/* Makes the staging area if there is none yet. These two return 0 or an errno. */
int staging_ensure_area(Workspace *workspace);
int staging_log(Workspace *workspace, const GString *records);

/* The journal's first records, for the volume as it is now. */
void staging_add_base(const Workspace *workspace, GString *records);

/* Adds a record of the node, with `info` in place of its attributes if that is given. */
void staging_add_node(const Node *node, const FileInfo *info, GString *records);

void staging_attach(Node *node, guint64 id, const char *target);

/* Frees the staged part of a node that has no name and no handle left. */
void staging_release_if_unused(Workspace *workspace, Node *node);

/* The room that a name takes on the tape, and whether `more` would still fit. */
guint64 staging_name_cost(const Workspace *workspace, const char *path, guint64 size);
gboolean staging_has_room(const Workspace *workspace, guint64 more);

/* Counts a name that is new or has moved, or stops counting it. */
void staging_charge(Workspace *workspace, Link *link);
void staging_refund(Workspace *workspace, Link *link);

/* Counts a recorded directory, or the root, just if it has attributes staged. */
void staging_charge_directory(Workspace *workspace, Node *directory);

/* Changes a staged file's size, and what its names cost. ENOSPC if the tape would not hold it. */
int staging_resize(Workspace *workspace, Node *node, guint64 size);

void staging_note_room(Workspace *workspace);

void file_info_touch(FileInfo *info);

/* Calls `visit` on each name that a commit would record, parents first. The root's link is NULL. */
typedef void (*StagedVisitor)(Node *node, Link *link, const char *path, void *context);
void staging_walk(const Workspace *workspace, StagedVisitor visit, void *context);
