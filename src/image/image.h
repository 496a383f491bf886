/*
 * The Medium for an image file, in any container. As on a tape, writing erases all that follows. It
 * notices when another program has changed the file, and then refuses to write.
 */
#pragma once

#include "medium/medium.h"

Medium *image_open(const char *path, const MediumOptions *options, GError **error);
