/*
 * Labels say many things twice. This compares the two tellings, for a file that has no checksum
 * over its labels. It must allow for all that real systems write, so it asks most of ltf's and our
 * own. Each function returns NULL, or a static text that says what disagrees.
 */
#pragma once

#include "label/standard.h"

/* The header against the trailer, and an ULTRIX path against HDR1. */
const char *crosscheck_standard(const FileLabels *labels, const Description *standard,
                                gboolean is_ours);

/* What the standard labels alone say, against what our user labels have made of it. */
const char *crosscheck_user(const Description *standard, const Description *user);
