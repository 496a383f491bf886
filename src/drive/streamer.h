/*
 * The Medium for a drive. Its owner moves the tape directly, between medium_claim() and
 * medium_release(), for a scan or a commit. Readers go through the scheduler, which rests
 * meanwhile.
 */
#pragma once

#include "medium/medium.h"

extern const MediumFormat drive_format;

Medium *streamer_open(const char *path, const MediumOptions *options, GError **error);
