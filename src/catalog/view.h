/* The rules that say which bytes a recorded file holds. */
#pragma once

#include "label/description.h"
#include "record/decode.h"

typedef enum {
    VIEW_AUTO,
    VIEW_RAW,
    VIEW_RECORDS,
    VIEW_TEXT,
} View;

typedef struct {
    View view;
    const char *codepage; /* NULL for the default */
    gboolean salvage;
} ViewOptions;

#define SIZE_UNLIMITED G_MAXUINT64

/* A way to decode a file, cut to the size that its labels give. */
typedef struct {
    Recipe recipe;
    guint64 limit;
} Reading;

typedef struct {
    Reading shown;
    gboolean has_fallback; /* for when `shown` meets an unprintable character */
    Reading fallback;
    gboolean verifies; /* the original has a checksum */
    gboolean shown_is_original;
    Reading original;
} ViewPlan;

gboolean view_parse(const char *name, View *view, GError **error);

/* `first_block` may be NULL. Fails only if iconv lacks the code page. */
gboolean view_plan(const Description *file, const ViewOptions *options, const guint8 *first_block,
                   gsize length, ViewPlan *plan, GError **error);

/* Whether the labels alone say how many bytes the file holds. */
gboolean view_size_is_given(const Description *description, const ViewOptions *options);
