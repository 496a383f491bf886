/*
 * What `ltffs list --json` says of its source, and with --sums the SHA-256 of that and of each
 * whole file. The sums are taken during the scan, so a drive needs one pass.
 */
#pragma once

#include "read/receiver.h"
#include "read/volume.h"

typedef struct Inventory Inventory;

/* Changes `options` so that it sees what it needs. */
Inventory *inventory_new(const char *source, gboolean takes_sums, VolumeOptions *options);
void inventory_free(Inventory *inventory);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Inventory, inventory_free)

/* For the scan. It is NULL if no sums are taken. */
Receiver *inventory_receiver(Inventory *inventory);

/* In hexadecimal; NULL for a file that is damaged, or is no regular one. */
const char *inventory_sum_of(const Inventory *inventory, const Entry *entry);

/* Adds the members that start the listing. `volume` is NULL if it could not be opened. */
void inventory_describe(Inventory *inventory, Volume *volume, GString *object);
