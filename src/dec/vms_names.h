/* Turns the names in a VMS save set, such as [USER.SMITH]LOGIN.COM;3, into paths. */
#pragma once

#include "archive/format.h"

/*
 * "USER/SMITH/LOGIN.COM", or for a directory's own file "USER/SMITH". ODS-5's escapes are undone,
 * and no part of the result is empty or leads upwards. With `folds`, each part that has no lower
 * case is put in it, so that a directory has one name in ODS-2's files and in ODS-5's. `*number` is
 * the version, as a Member has it.
 */
char *vms_path(const char *name, gboolean is_directory, gboolean folds, guint32 *number);
