/*
 * Images are handed around compressed, inside zip and tar files, and through pipes. This turns any
 * of those into a plain image in a temporary file, once, before image.c looks at it.
 */
#pragma once

#include "medium/medium.h"

/*
 * If `*fd` needs expanding, closes it, puts the temporary file in its place, and sets the medium's
 * `is_expanded` and `damage`. Anything else is left as it is, tape image or not.
 */
gboolean expand_image(int *fd, const MediumOptions *options, Medium *medium, GError **error);
