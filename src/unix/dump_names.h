/*
 * Gives the inodes of a Unix dump their paths. An inode carries no name, but all the directories
 * come first, so the names are known before any file's data. What no name reaches is "inode1417".
 */
#pragma once

#include "unix/dump_records.h"

typedef struct DumpNames DumpNames;

DumpNames *dump_names_new(Collector *collector, const DumpLayout *layout);
void dump_names_free(DumpNames *names);

/* FALSE if it comes too late, after an inode of another kind. */
gboolean dump_names_start_directory(DumpNames *names, guint32 inode, const FileInfo *info);

/* Takes some of that directory's data, from the start of a record. FALSE if it is damaged. */
gboolean dump_names_take_entries(DumpNames *names, const guint8 *data, gsize length);

/* Adds a member for each name of an inode, and returns the first. `target` is a link's, or NULL. */
Member *dump_names_add(DumpNames *names, guint32 inode, const FileInfo *info, const char *target);

/*
 * At the end: adds a damaged member for each name whose inode never came, if it has its bit in
 * `due`. With NULL, all are due.
 */
void dump_names_add_missing(DumpNames *names, const Buffer *due);
