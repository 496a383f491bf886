#include "base/escape.h"

#include <string.h>

/* The character at `text` and its width, or FALSE and one byte where the UTF-8 is invalid. */
static gboolean next_character(const char *text, const char *end, gunichar *character, gsize *width)
{
    *character = g_utf8_get_char_validated(text, end - text);
    gboolean valid = *character < 0x110000;
    *width = valid ? (gsize)g_unichar_to_utf8(*character, NULL) : 1;
    if (!valid)
        *character = (guchar)*text;
    return valid;
}

static gboolean is_harmless(gunichar character)
{
    GUnicodeType type = g_unichar_type(character);
    return g_unichar_isprint(character) && type != G_UNICODE_LINE_SEPARATOR &&
           type != G_UNICODE_PARAGRAPH_SEPARATOR;
}

char *escape_for_terminal(const char *text, gssize length)
{
    const char *end = text + (length < 0 ? strlen(text) : (gsize)length);
    const char *plain = text;
    while (text < end && *text >= ' ' && *text <= '~' && *text != '\\')
        text++;
    if (text == end)
        return g_strndup(plain, (gsize)(end - plain));
    GString *out = g_string_new_len(plain, text - plain);
    gunichar character;
    for (gsize width; text < end; text += width) {
        if (!next_character(text, end, &character, &width) || !is_harmless(character)) {
            for (gsize i = 0; i < width; i++)
                g_string_append_printf(out, "\\x%02x", (guchar)text[i]);
        } else if (character == '\\') {
            g_string_append(out, "\\\\");
        } else {
            g_string_append_len(out, text, (gssize)width);
        }
    }
    return g_string_free(out, FALSE);
}

void escape_append_json(GString *json, const char *text, gssize length)
{
    const char *end = text + (length < 0 ? strlen(text) : (gsize)length);
    gunichar character;
    g_string_append_c(json, '"');
    for (gsize width; text < end; text += width) {
        next_character(text, end, &character, &width);
        if (character == '"' || character == '\\')
            g_string_append_printf(json, "\\%c", *text);
        else if (character >= ' ' && character <= '~')
            g_string_append_c(json, *text);
        else if (character < 0x10000)
            g_string_append_printf(json, "\\u%04x", character);
        else
            g_string_append_printf(json, "\\u%04x\\u%04x", 0xd800 + ((character - 0x10000) >> 10),
                                   0xdc00 + (character & 0x3ff));
    }
    g_string_append_c(json, '"');
}

static gboolean is_plain(char character)
{
    return g_ascii_isalnum(character) || strchr("-._/", character);
}

void escape_append_percent(GString *out, const char *text)
{
    for (; *text; text++) {
        if (is_plain(*text))
            g_string_append_c(out, *text);
        else
            g_string_append_printf(out, "%%%02X", (guchar)*text);
    }
}

gsize escape_percent_length(const char *text)
{
    gsize length = 0;
    for (; *text; text++)
        length += is_plain(*text) ? 1 : 3;
    return length;
}

void json_add_key(GString *object, const char *name)
{
    gboolean is_first = !object->len || strchr("{\n", object->str[object->len - 1]);
    g_string_append_printf(object, "%s\"%s\": ", is_first ? "" : ", ", name);
}

void json_add_text(GString *object, const char *name, const char *text)
{
    if (!text)
        return;
    json_add_key(object, name);
    escape_append_json(object, text, -1);
}

void json_add_number(GString *object, const char *name, guint64 number)
{
    json_add_key(object, name);
    g_string_append_printf(object, "%" G_GUINT64_FORMAT, number);
}

void json_add_path(GString *object, const char *path)
{
    json_add_text(object, "path", path);
    if (g_utf8_validate(path, -1, NULL))
        return;
    g_autoptr(GString) exact = g_string_new(NULL);
    escape_append_percent(exact, path);
    json_add_text(object, "path_percent", exact->str);
}
