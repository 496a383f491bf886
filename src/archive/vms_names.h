/* Turns the names in a VMS save set, such as [USER.SMITH]LOGIN.COM;3, into paths. */
#pragma once

#include "archive/format.h"

/*
 * "USER/SMITH/LOGIN.COM;3", or for a directory's own file "USER/SMITH". ODS-5's escapes are undone,
 * and no part of the result is empty or leads upwards. With `folds`, each part that has no lower
 * case is put in it, so that a directory has one name in ODS-2's files and in ODS-5's.
 */
char *vms_path(const char *name, gboolean is_directory, gboolean folds);

/* Takes ";N" off the highest version of each of the archive's files. */
void vms_drop_highest_versions(Collector *collector);
