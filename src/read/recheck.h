/*
 * Another program, such as a simulator, may write to an image while it is mounted. What the scan
 * checked then proves nothing, so each file is checked again before more of it is given out.
 */
#pragma once

#include "read/volume.h"

/* For each block of a file, the first time. `*bytes_summed` starts at 0. */
void recheck_note_block(Entry *entry, guint64 *bytes_summed, const Item *item);

/* 0 if the images that hold the file are as they were scanned; else a number for their state. */
guint64 recheck_state(Volume *volume, const Entry *entry);

/* Fails unless the file is the same in `state` as it was. The answer is kept until that changes. */
gboolean recheck_entry(Volume *volume, const Entry *entry, guint64 state, GError **error);
