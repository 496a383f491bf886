/*
 * Expands the LZW codes of Unix compress, a piece at a time. libarchive can only pull its input,
 * and drops the bytes that come just before a fault, which on a damaged tape are whole files.
 */
#pragma once

#include <glib.h>

typedef struct Lzw Lzw;

/* Whether this byte, after the magic, gives a possible width and asks for the clear code. */
gboolean lzw_is_usual_header(guint8 byte);

/* Its input starts after the two bytes of magic. Free it with g_free(). */
Lzw *lzw_new(void);

/* Each length is what there is on entry, and what was used on return. FALSE at a wrong code. */
gboolean lzw_step(Lzw *lzw, const guint8 *in, gsize *in_length, guint8 *out, gsize *out_length);
