#include "dec/vms_names.h"

/* The first of `signs` that no circumflex escapes, or the end. */
static const char *find_unescaped(const char *text, const char *end, const char *signs)
{
    while (text < end && !strchr(signs, *text))
        text += *text == '^' && text + 1 < end ? 2 : 1;
    return text;
}

static gboolean read_hex(const char *text, const char *end, guint digits, gunichar *value)
{
    *value = 0;
    for (guint i = 0; i < digits; i++) {
        if (text + i >= end || !g_ascii_isxdigit(text[i]))
            return FALSE;
        *value = *value << 4 | (gunichar)g_ascii_xdigit_value(text[i]);
    }
    return TRUE;
}

static void append_unescaped(GString *path, const char *text, const char *end)
{
    while (text < end) {
        gunichar character = (guchar)*text++;
        if (character == '^' && text < end) {
            if (*text == 'U' && read_hex(text + 1, end, 4, &character))
                text += 5;
            else if (read_hex(text, end, 2, &character))
                text += 2;
            else if ((character = (guchar)*text++) == '_')
                character = ' ';
        }
        gboolean is_usable = character && character != '/' && g_unichar_validate(character);
        g_string_append_unichar(path, is_usable ? character : '_');
    }
}

/* Mends the part that starts at `start`, if a path would give it a meaning. */
static void defuse(GString *path, gsize start)
{
    const char *part = path->str + start;
    if (!*part || strcmp(part, ".") == 0 || strcmp(part, "..") == 0)
        g_string_insert_c(path, (gssize)start, '_');
}

static const char *append_directories(GString *path, const char *name, const char *end)
{
    if (*name != '[' && *name != '<')
        return name;
    const char *close = find_unescaped(name, end, "]>");
    for (const char *part = name + 1, *dot; part < close; part = dot + 1) {
        dot = find_unescaped(part, close, ".");
        gsize start = path->len;
        if (dot == part || (!start && dot - part == 6 && strncmp(part, "000000", 6) == 0))
            continue;
        append_unescaped(path, part, dot);
        defuse(path, start);
        g_string_append_c(path, '/');
    }
    return MIN(close + 1, end);
}

static void fold_parts(char *path)
{
    for (gsize length; *path; path += length + (path[length] ? 1 : 0)) {
        gboolean has_lower = FALSE;
        for (length = 0; path[length] && path[length] != '/'; length++)
            has_lower |= g_ascii_islower(path[length]);
        for (gsize i = 0; i < length && !has_lower; i++)
            path[i] = g_ascii_tolower(path[i]);
    }
}

char *vms_path(const char *name, gboolean is_directory, gboolean folds, guint32 *number)
{
    GString *path = g_string_new(NULL);
    const char *end = strchr(name, '\0'), *file = append_directories(path, name, end);
    const char *version = find_unescaped(file, end, ";"), *type = version;
    for (const char *dot = file; (dot = find_unescaped(dot, version, ".")) < version; dot++)
        type = dot;
    gsize start = path->len;
    append_unescaped(path, file, is_directory || type + 1 == version ? type : version);
    if (is_directory && strcmp(path->str, "000000") == 0)
        return g_string_free(g_string_truncate(path, 0), FALSE);
    defuse(path, start);
    if (folds)
        fold_parts(path->str);
    *number = is_directory ? 0 : (g_ascii_strtoull(MIN(version + 1, end), NULL, 10) & 0xffff) + 1;
    return g_string_free(path, FALSE);
}
