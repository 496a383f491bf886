/* Makes an empty volume. It erases nothing until it knows that it can write the labels. */
#pragma once

#include "read/volume.h"

typedef struct {
    const Dialect *dialect;
    const char *id;        /* NULL for the dialect's default */
    const char *container; /* NULL to go by the target's suffix */
    gboolean force;
    guint32 block_length; /* the default for the volume's files; 0 for the dialect's */
} FormatOptions;

gboolean volume_format(const char *target, const FormatOptions *options, GError **error);

/* Fails with ERROR_REFUSED, naming what would be lost, if the target holds anything. */
gboolean volume_check_vacant(const char *target, Progress *progress, GError **error);
