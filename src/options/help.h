/* The table of options as a user sees it: the lines for --help, and words for completion. */
#pragma once

#include "options/options.h"

/* A line for each -o option of the command. */
char *help_for_options(Command command);

/* The options' names, each with "=" if it takes a value and `with_signs` is set. */
GStrv help_option_names(Command command, gboolean with_signs);

/* The values that an option such as "view" can have. Empty if they cannot be listed. */
GStrv help_option_values(const char *name);
