/*
 * A catalog as bytes, and back. One piece of code does both, so they cannot disagree.
 * It covers a catalog of one reel with no damage, and whatever bytes it is
 * given, it makes a catalog that is safe to use, or fails.
 */
#pragma once

#include "base/io.h"
#include "base/pieces.h"
#include "catalog/catalog.h"

gboolean codec_write(const Catalog *catalog, PieceConsumer consume, void *context);

/* `catalog` must be as catalog_init() leaves it, and has to be cleared even after a failure. */
gboolean codec_read(Catalog *catalog, Region bytes, const char *scratch_directory);
