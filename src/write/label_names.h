/*
 * Chooses the names that the standard labels hold, in a dialect that has no directories. Its reader
 * would keep only one of two files with one name, so the later gets a number. label_paths.c drives
 * this. Our own labels keep the true path.
 */
#pragma once

#include "label/dialect.h"

typedef struct LabelNames LabelNames;

/* The dialect must have recordable_name(). */
LabelNames *label_names_new(const Dialect *dialect);
void label_names_free(LabelNames *names);

/* Notes that the file at `path` is on the volume as `recorded`. */
void label_names_note(LabelNames *names, const char *path, const char *recorded);

/* Keeps a new file's own name for it, if the labels can hold that and it is free. */
void label_names_reserve(LabelNames *names, const char *path);

/* A name that the reader can tell from that of every other path. */
char *label_names_assign(LabelNames *names, const char *path);
