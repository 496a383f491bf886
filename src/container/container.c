#include "container/container.h"

#include "container/lookalike.h"

static const Container *const containers[] = {
    &simh_container, &e11_container,   &aws_container,     &het_container,
    &ltf_container,  &plain_container, &simh_be_container, &faketape_container,
    &tif_container,  &p7b_container,   &tpc_container,
};

char *container_names(gboolean only_writable, const char *separator)
{
    GString *names = g_string_new(NULL);
    for (gsize i = 0; i < G_N_ELEMENTS(containers); i++) {
        if (containers[i]->write || !only_writable)
            g_string_append_printf(names, "%s%s", names->len ? separator : "",
                                   containers[i]->format.name);
    }
    return g_string_free(names, FALSE);
}

const Container *container_find(const char *name, GError **error)
{
    for (gsize i = 0; i < G_N_ELEMENTS(containers); i++) {
        if (g_ascii_strcasecmp(name, containers[i]->format.name) == 0)
            return containers[i];
    }
    g_autofree char *known = container_names(FALSE, ", ");
    fail(error, ERROR_USAGE, "unknown container '%s' (known: %s)", name, known);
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
    const Container *container = name ? container_find(name, error) : container_for_suffix(path);
    if (container && !container->write) {
        fail(error, ERROR_USAGE, "ltffs reads the %s container, but does not write it",
             container->format.name);
        return NULL;
    }
    return container || name ? container : &simh_container;
}

const Container *container_detect(Frames *frames, Score *found, GError **error)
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
    *found = best_score;
    const char *likeness = best ? NULL : lookalike_describe(&frames->window);
    if (!best && frames->window.error)
        fail(error, ERROR_IO, "%s", g_strerror(frames->window.error));
    else if (likeness)
        fail(error, ERROR_NOT_TAPE, "not a tape image: %s", likeness);
    else if (!best)
        fail(error, ERROR_NOT_TAPE, "not a tape image in any known container");
    else if (rival)
        fail(error, ERROR_NOT_TAPE,
             "reads equally well in two ways; choose with container=%s or container=%s",
             best->format.name, rival->format.name);
    return rival ? NULL : best;
}

void frames_take(Frames *frames, guint64 *offset, gsize header, gsize length, Item *item)
{
    const guint8 *frame = window_peek(&frames->window, *offset, header + length);
    if (!frame) {
        *item = window_end_item(&frames->window, *offset);
        return;
    }
    *item = (Item){length ? ITEM_BLOCK : ITEM_MARK, frame + header, length, NULL};
    *offset += header + length;
}

void frames_clear(Frames *frames)
{
    window_clear(&frames->window);
    buffer_clear(&frames->joined);
    buffer_clear(&frames->expanded);
}

void frames_resynchronize(Frames *frames, guint64 *offset, Item *item,
                          gboolean (*starts_frame)(Frames *frames, guint64 offset))
{
    for (guint64 at = *offset + 1; !frames->guessing && window_peek(&frames->window, at, 1); at++) {
        if (starts_frame(frames, at)) {
            *offset = at;
            *item = (Item){.kind = ITEM_LOST, .fault = "the image's framing is broken"};
            return;
        }
    }
    *item = (Item){.kind = ITEM_CUT, .fault = "the image is cut short, or broken up to its end"};
}

gboolean frames_take_misfit(Frames *frames, guint64 *offset, gsize header, gsize length, Item *item,
                            gboolean (*follows)(Frames *frames, guint64 offset, gsize length))
{
    Window *window = &frames->window;
    gsize size = header + length;
    /* Any further on, the header would follow a second block of the same length. */
    for (gsize span = header; !frames->guessing && span < 2 * size; span++) {
        if (!window_peek(window, *offset + span, header))
            break;
        if (!follows(frames, *offset + span, length))
            continue;
        const guint8 *frame = window_peek(window, *offset, MIN(span, size));
        if (!frame || span == size)
            break;
        *item = (Item){ITEM_BAD, frame + header, MIN(span, size) - header, FRAMES_WRONG_LENGTH};
        *offset += span;
        return TRUE;
    }
    return FALSE;
}
