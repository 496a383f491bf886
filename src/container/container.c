#include "container/container.h"

static const Container *const containers[] = {
    &simh_container, &e11_container,   &aws_container, &het_container,
    &ltf_container,  &plain_container, &tpc_container,
};

static const Container *container_find(const char *name, GError **error)
{
    g_autoptr(GString) known = g_string_new(NULL);
    for (gsize i = 0; i < G_N_ELEMENTS(containers); i++) {
        if (g_ascii_strcasecmp(name, containers[i]->format.name) == 0)
            return containers[i];
        g_string_append_printf(known, "%s%s", i ? ", " : "", containers[i]->format.name);
    }
    fail(error, ERROR_USAGE, "unknown container '%s' (known: %s)", name, known->str);
    return NULL;
}

const Container *container_for_suffix(const char *path)
{
    g_autofree char *lower = g_ascii_strdown(path, -1);
    for (gsize i = 0; i < G_N_ELEMENTS(containers); i++) {
        if (containers[i]->suffix && g_str_has_suffix(lower, containers[i]->suffix))
            return containers[i];
    }
    return NULL;
}

const Container *container_choose(const char *path, const char *name, GError **error)
{
    if (name)
        return container_find(name, error);
    const Container *container = container_for_suffix(path);
    return container ? container : &simh_container;
}

const Container *container_detect(Frames *frames, GError **error)
{
    const Container *best = NULL, *rival = NULL;
    Score best_score = SCORE_NO;
    for (gsize i = 0; i < G_N_ELEMENTS(containers); i++) {
        Score score = containers[i]->probe ? containers[i]->probe(frames, best_score) : SCORE_NO;
        if (score > best_score) {
            best = containers[i];
            best_score = score;
            rival = NULL;
        } else if (score == best_score) {
            rival = containers[i];
        }
    }
    if (!best && frames->window.error)
        fail(error, ERROR_IO, "%s", g_strerror(frames->window.error));
    else if (!best)
        fail(error, ERROR_NOT_TAPE, "not a tape image in any known container");
    else if (rival)
        fail(error, ERROR_NOT_TAPE,
             "reads equally well in two ways; choose with container=%s or container=%s",
             best->format.name, rival->format.name);
    return rival ? NULL : best;
}

void frames_clear(Frames *frames)
{
    window_clear(&frames->window);
    buffer_clear(&frames->joined);
    buffer_clear(&frames->expanded);
}

void frames_resynchronize(Frames *frames, guint64 *offset, Item *item,
                          gboolean (*starts_frame)(Window *window, guint64 offset))
{
    for (guint64 at = *offset + 1; !frames->guessing && window_peek(&frames->window, at, 1); at++) {
        if (starts_frame(&frames->window, at)) {
            *offset = at;
            *item = (Item){.kind = ITEM_LOST, .fault = "the image's framing is broken"};
            return;
        }
    }
    *item = (Item){.kind = ITEM_CUT, .fault = "the image is cut short, or broken up to its end"};
}
