/*
 * Ways to carry arbitrary bytes through terminals, JSON, labels and journals. Text from a tape may
 * hold anything, so it reaches none of those except through these functions.
 */
#pragma once

#include <glib.h>

/* One harmless line: control characters and invalid UTF-8 become \xNN, a backslash doubles. */
char *escape_for_terminal(const char *text, gssize length);

/* Appends a JSON string, in ASCII. A byte outside valid UTF-8 is taken as Latin-1. */
void escape_append_json(GString *json, const char *text, gssize length);

/* Append a member to a JSON object, after a comma unless it is the first. A NULL text adds none. */
void json_add_key(GString *object, const char *name);
void json_add_text(GString *object, const char *name, const char *text);
void json_add_number(GString *object, const char *name, guint64 number);

/* Adds "path", and "path_percent" with the exact bytes if they are not valid UTF-8. */
void json_add_path(GString *object, const char *path);

/* Appends `text` with %XX for all but letters, digits and "-._/", the same in any EBCDIC. */
void escape_append_percent(GString *out, const char *text);

gsize escape_percent_length(const char *text);
