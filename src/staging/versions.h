/*
 * The names of recorded files that staged ones have taken, under the supersede option. The recorded
 * file has the name that the next mount would give it. If the staged one goes away, the tape will
 * have nothing newer, so the recorded one gets its name back. The caller holds the lock.
 */
#pragma once

#include "staging/filesystem.h"

/* Whether it is the true name of a recorded file; and whether a new file may then take it. */
gboolean versions_is_newest(const Filesystem *filesystem, const Link *link);
gboolean versions_may_supersede(const Filesystem *filesystem, const Link *link);

/* Moves a recorded name aside. */
void versions_set_aside(Filesystem *filesystem, Link *link);

/* A staged file has given up this path. */
void versions_restore(Filesystem *filesystem, const char *path);

/* Drops each copy of a recorded file that was made for writing, and is still the same. */
void versions_drop_unchanged(Filesystem *filesystem);
