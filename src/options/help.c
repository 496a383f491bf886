#include "options/help.h"

#include "container/container.h"

enum {
    HELP_COLUMN = 22
};

char *help_for_options(Command command)
{
    GString *text = g_string_new("Options for -o, joined with commas:");
    for (const Option *option = options_all; option->name; option++) {
        if (!option->help || !(option->commands & command))
            continue;
        g_autofree char *form =
            option->may_lack_value
                ? g_strdup_printf("%s[=%s]", option->name, option->value)
                : g_strconcat(option->name, option->value ? "=" : NULL, option->value, NULL);
        g_string_append_printf(text, "\n  %-*s  %s", HELP_COLUMN, form, option->help);
    }
    return g_string_free(text, FALSE);
}

GStrv help_option_names(Command command, gboolean with_signs)
{
    g_autoptr(GStrvBuilder) names = g_strv_builder_new();
    for (const Option *option = options_all; option->name; option++) {
        g_autofree char *word = g_strconcat(
            option->name, with_signs && option->value && !option->may_lack_value ? "=" : "", NULL);
        if (option->commands & command)
            g_strv_builder_add(names, word);
    }
    return g_strv_builder_end(names);
}

GStrv help_option_values(const char *name)
{
    const Option *option = options_find(name);
    if (strcmp(name, "dialect") == 0)
        return dialect_names();
    if (g_str_has_suffix(name, "container")) {
        g_autofree char *names = container_names(FALSE, "|");
        return g_strsplit(names, "|", -1);
    }
    gboolean has_choices =
        option && option->value && (option->may_lack_value || strchr(option->value, '|'));
    return g_strsplit(has_choices ? option->value : "", "|", -1);
}
