/*
 * What all the commands share: parsing their arguments, and printing. Standard output goes through
 * command_print(), which escapes text from a tape.
 */
#pragma once

#include "options/options.h"

enum {
    EXIT_USAGE = 2
};

typedef struct {
    const char *name;     /* as the user types it, such as "ltffs list" */
    const char *operands; /* the usage line; "[...]" may be left out, and "..." repeated */
    const char *summary;
    const GOptionEntry *options; /* or NULL */
    Command command;             /* whose -o options it takes; 0 for none */
} Syntax;

/*
 * Handles --help, --version and the completion script's --words, and leaves the operands in `*argv`
 * from index 1. Each -o goes into `lists`, which is NULL for a command that takes none. Reports a
 * mistake and returns FALSE.
 */
gboolean command_parse(const Syntax *syntax, int *argc, char ***argv, GStrv *lists);

/*
 * Fails if standard output, or `log` if that is given, is one of these tapes. If standard error is,
 * not even that can be said, so messages are turned off.
 */
gboolean command_check_outputs(const char *const *tapes, const char *log, GError **error);

/* Reports the error and returns `status`. */
int command_fail(const GError *error, int status);

/* Sends what command_print() prints to standard error, because standard output carries data. */
void command_print_aside(void);

/* Prints one line on standard output, escaped for a terminal. */
void command_print(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* `status`, unless standard output could not be written. */
int command_finish(int status);
