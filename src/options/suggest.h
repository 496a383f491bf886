/* Finds what a user most likely meant by a word that is not known. */
#pragma once

#include <glib.h>

/* To end a message: "; did you mean 'x'?" with the nearest of `known`, or else "; try --help". */
char *suggest_hint(const char *word, const char *const *known);
