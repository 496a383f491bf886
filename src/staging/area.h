/*
 * A staging area is the private directory that holds one volume's journal and the data of its new
 * files. This unit makes, finds, syncs and removes areas. Whoever changes one holds its lock alone,
 * and those who only look at it share the lock.
 */
#pragma once

#include "base/progress.h"
#include "staging/journal.h"

typedef struct {
    char *path;
    const char *name;
    int directory; /* its lock says that a mount or a command is using the area */
    int journal;
    guint64 journal_length;
    gboolean in_use; /* someone else has taken it */
} Area;

/* The directory that holds this user's areas: `chosen` made absolute, or else the default. */
char *area_root(const char *chosen);
gboolean area_make_root(const char *root, GError **error);

/* The names of this user's areas in `root`, sorted. */
GStrv area_list(const char *root, GError **error);

/* Makes and locks a new area, durably. */
Area *area_create(const char *root, const JournalBase *base, GError **error);

/* Whether the area is there. Its daemon may remove it at any time until it is opened. */
gboolean area_exists(const char *root, const char *name);

/* Opens an area to look at it. The journal names unfinished files too. */
Area *area_open(const char *root, const char *name, Journal **journal, GError **error);

/* The same, to change it unless it is `in_use`. Waits for those who are only looking. */
Area *area_take(const char *root, const char *name, Progress *progress, Journal **journal,
                GError **error);

/* Reads all the data. A file that is not as the journal's checksum says becomes unfinished. */
void area_verify(const Area *area, Journal *journal);

void area_free(Area *area);
G_DEFINE_AUTOPTR_CLEANUP_FUNC(Area, area_free)

/*
 * To an area that was made or rewritten by this process: appends whole records or nothing. Returns
 * 0 or an errno.
 */
int area_log(Area *area, const GString *records);

/* Replaces the journal, atomically and durably. */
gboolean area_rewrite(Area *area, const GString *records, GError **error);

/* Makes the journal durable, with the data of these ids; `ids` may be NULL. */
gboolean area_sync(Area *area, const GArray *ids, GError **error);

char *area_data_path(const Area *area, guint64 id);

/* Removes the data of every id that is not in `kept`, a set of pointers to ids. */
void area_sweep(Area *area, GHashTable *kept);

/* Removes the area and all in it. */
gboolean area_remove(Area *area, GError **error);
