/*
 * The Medium for a drive. Its owner moves the tape directly, between medium_claim() and
 * medium_release(), for a scan or a commit. Readers go through the scheduler, which rests
 * meanwhile.
 */
#pragma once

#include "base/io.h"
#include "base/pieces.h"
#include "medium/medium.h"

extern const MediumFormat drive_format;

Medium *streamer_open(const char *path, const MediumOptions *options, GError **error);

/* These do for the claimed medium what drive/memory.h says. */
gboolean streamer_save_memory(Medium *medium, Position end, PieceConsumer consume, void *context);
guint64 streamer_hash_witnesses(Medium *medium, Position end);
gboolean streamer_recall(Medium *medium, Region saved, Position end, guint *journeys);
