#include "cmd/command.h"

#include <errno.h>
#include <locale.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/escape.h"
#include "base/report.h"

gboolean command_parse(const Syntax *syntax, int *argc, char ***argv)
{
    gboolean version = FALSE;
    const GOptionEntry common[] = {
        {"version", 'V', 0, G_OPTION_ARG_NONE, &version, "Show the version", NULL}, {0}};
    g_autoptr(GError) error = NULL;
    g_autoptr(GOptionContext) context = g_option_context_new(syntax->operands);
    setlocale(LC_CTYPE, "");
    /* A file that may not grow is an error to handle, like a full disk. */
    signal(SIGXFSZ, SIG_IGN);
    g_set_prgname(syntax->name);
    g_option_context_set_summary(context, syntax->summary);
    if (syntax->options)
        g_option_context_add_main_entries(context, syntax->options, NULL);
    g_option_context_add_main_entries(context, common, NULL);
    if (!g_option_context_parse(context, argc, argv, &error)) {
        report("%s; try --help", error->message);
        return FALSE;
    }
    if (version) {
        printf("%s (ltffs) %s\n", syntax->name, PACKAGE_VERSION);
        exit(command_finish(EXIT_SUCCESS));
    }
    /* GOption leaves "--" in place when an operand after it starts with a dash. */
    for (int i = 1; i < *argc; i++) {
        if (strcmp((*argv)[i], "--") == 0) {
            memmove(*argv + i, *argv + i + 1, (gsize)(*argc - i) * sizeof(char *));
            --*argc;
            break;
        }
    }
    int operands = *argc - 1;
    if (operands >= syntax->least_operands &&
        (syntax->most_operands < 0 || operands <= syntax->most_operands))
        return TRUE;
    report("usage: %s [OPTION...] %s; try --help", syntax->name, syntax->operands);
    return FALSE;
}

int command_fail(const GError *error, int status)
{
    report("%s", error->message);
    return status;
}

void command_print(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    g_autofree char *text = g_strdup_vprintf(format, arguments);
    va_end(arguments);
    g_autofree char *line = escape_for_terminal(text, -1);
    puts(line);
}

int command_finish(int status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    report("cannot write the output: %s", g_strerror(errno));
    return EXIT_FAILURE;
}
