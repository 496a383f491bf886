/*
 * Decides whether what follows the last whole file is only a torn end, which repair may erase.
 * Broken framing can make whole files look like one, so anything that a writer stopping short could
 * not have left counts against it.
 */
#pragma once

#include "read/volume.h"

/* Reads an end that looks torn or unclosed. If it is not, makes it TAIL_OTHER and says why. */
void torn_end_examine(Volume *volume);

/* Where repair starts to write, and so to erase. */
Position torn_end_start(const Volume *volume);

/* Copies what repair would erase from an image into a new file, durably. Returns its name. */
char *torn_end_save(const Volume *volume, GError **error);
