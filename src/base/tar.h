/* Recognizes a tar archive, whether it holds a tape image or lies in a tape file. */
#pragma once

#include <glib.h>

#define TAR_BLOCK 512

/* Old archives have no magic number, so this goes by a name, octal numbers and the checksum. */
gboolean tar_is_header(const guint8 block[TAR_BLOCK]);

/* As far as the header gives it in octal. */
guint64 tar_member_size(const guint8 header[TAR_BLOCK]);
