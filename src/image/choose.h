/* Chooses the image in a zip or tar file: the one that member= names, or else the only one. */
#pragma once

#include "image/decompress.h"

/* Replaces the file with the image in it, if it is an archive. */
gboolean choose_member(SpoolBudget *budget, Expansion *expansion, GError **error);
