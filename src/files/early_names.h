/*
 * Gives files in the outbox their likely names while the tape is still being read, so that they can
 * be used at once and survive a crash. Only the whole tree decides the true names, so before that
 * is extracted these are all taken back. Nothing that exists is ever replaced.
 */
#pragma once

#include "read/outbox.h"

typedef struct EarlyNames EarlyNames;

/* Takes over `root`, the descriptor of the destination. */
EarlyNames *early_names_new(int root);
void early_names_free(EarlyNames *names);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(EarlyNames, early_names_free)

/* `path` is clean, and not empty. If it cannot be given, the file just stays in the outbox. */
void early_names_give(EarlyNames *names, Outbox *outbox, const Entry *entry, const char *path);

/* Puts the files back in the outbox, and removes the directories that were made for them. */
void early_names_take_back(EarlyNames *names, Outbox *outbox);
