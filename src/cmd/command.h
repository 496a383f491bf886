/* What all the commands share: parsing their arguments, and printing. */
#pragma once

#include <glib.h>

enum {
    EXIT_USAGE = 2
};

typedef struct {
    const char *name;     /* as the user types it, such as "ltffs list" */
    const char *operands; /* for the usage line */
    const char *summary;
    const GOptionEntry *options; /* or NULL */
    int least_operands;
    int most_operands; /* -1 for any number */
} Syntax;

/*
 * Handles --help and --version, and leaves the operands in `*argv` from index 1. Reports a mistake
 * and returns FALSE.
 */
gboolean command_parse(const Syntax *syntax, int *argc, char ***argv);

/* Reports the error and returns `status`. */
int command_fail(const GError *error, int status);

/* Prints one line on standard output, escaped for a terminal. */
void command_print(const char *format, ...) G_GNUC_PRINTF(1, 2);

/* `status`, unless standard output could not be written. */
int command_finish(int status);
