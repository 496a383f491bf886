/* The medium for an image file, in any container. */
#pragma once

#include "medium/medium.h"

Medium *image_open(const char *path, const MediumOptions *options, GError **error);
