/*
 * Takes each file's bytes as the scan checks them, so that extracting from a drive needs one pass
 * and no cache. They go into numbered files in a hidden directory, and extraction later gives those
 * their names. Any thread may call these.
 */
#pragma once

#include "read/volume.h"

typedef struct {
    gboolean (*wants)(const Entry *entry, void *context);
    /* Optional: told of each sound tape file, once the outbox has all of it. */
    void (*has_file)(Outbox *outbox, const Entry *entry, void *context);
    void *context;
} OutboxHooks;

/* The hidden directory is made in `parent`, or with NULL in the directory for temporary files. */
Outbox *outbox_new(const char *parent, const OutboxHooks *hooks, GError **error);

/* Removes the directory, with all that is left in it. */
void outbox_free(Outbox *outbox);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Outbox, outbox_free)

/* Fails once a write has. */
gboolean outbox_check(Outbox *outbox, GError **error);

/* One file on its way in. All zero means that there is none. */
typedef struct {
    Outbox *outbox;
    Buffer unwritten;
    guint64 number; /* 0 until it has a file */
    int fd;
} Parcel;

/* Forgets what it had for the entry, and says whether it wants the entry's bytes now. */
gboolean outbox_expects(Outbox *outbox, const Entry *entry);

void parcel_add(Parcel *parcel, const guint8 *data, gsize length);
void parcel_drop(Parcel *parcel);
void parcel_deliver(Parcel *parcel, const Entry *entry);

#define OUTBOX_NAME_SIZE 24

/*
 * The directory that has the entry's bytes under `name`, or -1. The file may go on past the good
 * ones.
 */
int outbox_find(Outbox *outbox, const Entry *entry, char name[OUTBOX_NAME_SIZE]);
