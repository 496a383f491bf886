/* The medium for a drive: its owner uses the drive directly, its readers through the scheduler. */
#pragma once

#include "medium/medium.h"

extern const MediumFormat drive_format;

Medium *streamer_open(const char *path, const MediumOptions *options, GError **error);
