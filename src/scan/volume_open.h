/* Opens a volume, which scans it, and closes it. Every command that looks at files starts here. */
#pragma once

#include "read/receiver.h"
#include "read/volume.h"

/* Opens and scans `source`: a drive, an image, or images joined with colons. */
Volume *volume_open(const char *source, const VolumeOptions *options, GError **error);

/* The same, and gives the files to `receiver` as they pass, unless that is NULL. */
Volume *volume_open_for(const char *source, const VolumeOptions *options, Receiver *receiver,
                        GError **error);

/* The same, but leaves scan_volume() to the caller. */
Volume *volume_open_unscanned(const char *source, const VolumeOptions *options, GError **error);

/*
 * A chmod that is undone again leaves only a new change time, just as a well hidden rewrite does.
 * If the last image shows any change, this scans it again to tell which it was.
 */
void volume_look_into_change(Volume *volume);

/* Frees the volume, even when closing the medium fails. */
gboolean volume_close(Volume *volume, gboolean eject, GError **error);
void volume_free(Volume *volume);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Volume, volume_free)
