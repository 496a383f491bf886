/* Reads the numbers in images, records and archives, whatever this machine's own byte order. */
#pragma once

#include <glib.h>

static inline guint32 read_be16(const guint8 *bytes)
{
    return (guint32)bytes[0] << 8 | bytes[1];
}

static inline guint32 read_be32(const guint8 *bytes)
{
    return read_be16(bytes) << 16 | read_be16(bytes + 2);
}

static inline guint32 read_le16(const guint8 *bytes)
{
    return (guint32)bytes[1] << 8 | bytes[0];
}

static inline guint32 read_le32(const guint8 *bytes)
{
    return read_le16(bytes + 2) << 16 | read_le16(bytes);
}

/* As a PDP-11 stores 32 bits: the high word first. */
static inline guint32 read_pdp32(const guint8 *bytes)
{
    return read_le16(bytes) << 16 | read_le16(bytes + 2);
}
