/* Opens a tape by its name, as a drive or as an image. This is the one place that knows of both. */
#pragma once

#include "medium/medium.h"

/* Opens and locks a drive or an image. */
Medium *medium_open(const char *path, const MediumOptions *options, GError **error);

/* The format that medium_open() would give a new tape at `path`. */
const MediumFormat *medium_format_for(const char *path, const char *container, GError **error);

/* Stands for a tape that has been taken out of the drive at `path`. Every read of it fails. */
Medium *medium_unloaded(const char *path);
