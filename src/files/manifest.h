/* The SHA-256 of each whole file that an extraction has made, in the form that sha256sum reads. */
#pragma once

#include "base/sources.h"
#include "files/draft.h"
#include "tree/tree.h"

typedef struct Manifest Manifest;

/* Opens the file, or standard output for "-", but leaves what it holds until the end. */
Manifest *manifest_open(const char *path, const Sources *sources, GError **error);

/* Takes the sum of a file's bytes, on their way out. */
gboolean manifest_note(Manifest *manifest, const Node *node, Draft *draft, GError **error);

/* Writes a line for each name of the tree that is on disk, and frees the manifest. */
gboolean manifest_close(Manifest *manifest, const Tree *tree, GError **error);
