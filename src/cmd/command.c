#include "cmd/command.h"

#include <errno.h>
#include <fcntl.h>
#include <locale.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/error.h"
#include "base/escape.h"
#include "base/report.h"
#include "base/sources.h"
#include "options/help.h"
#include "options/suggest.h"

static GStrv flag_names(const Syntax *syntax)
{
    g_autoptr(GStrvBuilder) names = g_strv_builder_new();
    for (const GOptionEntry *entry = syntax->options; entry && entry->long_name; entry++) {
        g_autofree char *flag = g_strconcat("--", entry->long_name, NULL);
        if (!(entry->flags & G_OPTION_FLAG_HIDDEN))
            g_strv_builder_add(names, flag);
    }
    if (syntax->command)
        g_strv_builder_add(names, "--options");
    g_strv_builder_add(names, "--help");
    g_strv_builder_add(names, "--version");
    return g_strv_builder_end(names);
}

/* `what` is "flags", "options", or the name of an option whose values are wanted. */
static void print_words(const Syntax *syntax, const char *what)
{
    g_auto(GStrv) words = strcmp(what, "flags") == 0     ? flag_names(syntax)
                          : strcmp(what, "options") == 0 ? help_option_names(syntax->command, TRUE)
                                                         : help_option_values(what);
    for (char **word = words; *word; word++)
        puts(*word);
}

static void report_bad_flag(const Syntax *syntax, const GError *error)
{
    const char *flag =
        error->code == G_OPTION_ERROR_UNKNOWN_OPTION ? strstr(error->message, "--") : NULL;
    g_autofree char *name = g_strndup(flag ? flag : "", flag ? strcspn(flag, "=") : 0);
    g_auto(GStrv) known = flag_names(syntax);
    g_autofree char *hint = suggest_hint(name, (const char *const *)known);
    report("%s%s", error->message, hint);
}

static gboolean has_operands(const char *usage, int count)
{
    int needed = *usage != '[', words = 1;
    for (const char *blank = usage; (blank = strchr(blank + 1, ' ')); words++)
        needed += !memchr(usage, '[', (gsize)(blank + 2 - usage));
    return count >= needed && (count <= words || strstr(usage, "..."));
}

gboolean command_parse(const Syntax *syntax, int *argc, char ***argv, GStrv *lists)
{
    g_autofree char *words = NULL;
    gboolean version = FALSE;
    const GOptionEntry common[] = {
        {"options", 'o', 0, G_OPTION_ARG_FILENAME_ARRAY, lists, "Any of the options listed below",
         "OPTIONS"},
        {"version", 'V', 0, G_OPTION_ARG_NONE, &version, "Show the version", NULL},
        {"words", 0, G_OPTION_FLAG_HIDDEN, G_OPTION_ARG_FILENAME, &words, NULL, NULL},
        {0}};
    g_autofree char *description = syntax->command ? help_for_options(syntax->command) : NULL;
    g_autoptr(GError) error = NULL;
    g_autoptr(GOptionContext) context = g_option_context_new(syntax->operands);
    /* A file that took the place of a closed stream would get that stream's output. */
    for (int fd = 0; fd <= STDERR_FILENO; fd++) {
        if (fcntl(fd, F_GETFD) < 0 && open("/dev/null", O_RDONLY) != fd)
            return FALSE;
    }
    setlocale(LC_CTYPE, "");
    /* A file that may not grow is an error to handle, like a full disk. */
    signal(SIGXFSZ, SIG_IGN);
    g_set_prgname(syntax->name);
    g_option_context_set_summary(context, syntax->summary);
    g_option_context_set_description(context, description);
    if (syntax->options)
        g_option_context_add_main_entries(context, syntax->options, NULL);
    g_option_context_add_main_entries(context, lists ? common : common + 1, NULL);
    if (!g_option_context_parse(context, argc, argv, &error)) {
        report_bad_flag(syntax, error);
        return FALSE;
    }
    if (words) {
        print_words(syntax, words);
        exit(command_finish(EXIT_SUCCESS));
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
    if (has_operands(syntax->operands, *argc - 1))
        return TRUE;
    report("usage: %s [OPTION...] %s; try --help", syntax->name, syntax->operands);
    return FALSE;
}

gboolean command_check_outputs(const char *const *tapes, const char *log, GError **error)
{
    g_autoptr(Sources) sources = sources_new(tapes);
    struct stat status;
    if (fstat(fileno(stderr), &status) == 0 && sources_include(sources, &status)) {
        report_set_target(REPORT_TO_NOWHERE);
        return fail(error, ERROR_REFUSED, "standard error is the tape itself");
    }
    if (fstat(fileno(stdout), &status) == 0 && sources_include(sources, &status))
        return fail(error, ERROR_REFUSED,
                    "standard output is the tape itself, so nothing was done");
    return !log || stat(log, &status) != 0 || !sources_include(sources, &status) ||
           fail(error, ERROR_REFUSED, "the log %s is the tape itself, so nothing was done", log);
}

int command_fail(const GError *error, int status)
{
    report("%s", error->message);
    return status;
}

static gboolean prints_aside;

void command_print_aside(void)
{
    prints_aside = TRUE;
}

void command_print(const char *format, ...)
{
    g_autofree char *text = FORMATTED(format);
    g_autofree char *line = escape_for_terminal(text, -1);
    fprintf(prints_aside ? stderr : stdout, "%s\n", line);
}

int command_finish(int status)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    report("cannot write the output: %s", g_strerror(errno));
    return EXIT_FAILURE;
}
