#include "write/label_names.h"

#include "base/checksum.h"
#include "base/id_table.h"
#include "base/report.h"

enum {
    MOST_TRIES = 16,
    MOST_MENTIONED = 5,
};

struct LabelNames {
    const Dialect *dialect;
    IdTable *owners;  /* from the hash of each name's key to the hash of the true path */
    IdTable *numbers; /* from the hash of a key that was taken to the last number given for it */
    guint highest;    /* of all the numbers tried */
    guint numbered;
};

static guint64 hash_of(const char *text)
{
    return checksum_chain(0, text, strlen(text)) | 1;
}

static guint64 key_of(const LabelNames *names, const char *name)
{
    g_autofree char *key = names->dialect->name_key(name);
    return hash_of(key);
}

/* Whether `name` is free for `path`, or is its own already. */
static gboolean claim(LabelNames *names, const char *name, const char *path)
{
    guint64 owner = hash_of(path);
    return id_table_claim(names->owners, key_of(names, name), owner) == owner;
}

void label_names_note(LabelNames *names, const char *path, const char *recorded)
{
    claim(names, recorded, path);
}

void label_names_reserve(LabelNames *names, const char *path)
{
    g_autofree char *name = names->dialect->recordable_name(path, 1);
    if (g_ascii_strcasecmp(name, standard_last_component(path)) == 0)
        claim(names, name, path);
}

static void mention(LabelNames *names, const char *path, const char *name)
{
    if (names->numbered < MOST_MENTIONED)
        report_detail("%s is called %s in the standard labels, to tell it from another file", path,
                      name);
    else if (names->numbered == MOST_MENTIONED)
        report_detail("more files get a number in the standard labels; see 'ltffs labels'");
    names->numbered++;
}

char *label_names_assign(LabelNames *names, const char *path)
{
    char *name = names->dialect->recordable_name(path, 1);
    if (claim(names, name, path))
        return name;
    guint64 key = key_of(names, name);
    guint number = MAX((guint)id_table_get(names->numbers, key), 1), tries = 0;
    do {
        /* Short names share their numbers, and many files would each try all that are taken. */
        number = (++tries > MOST_TRIES ? names->highest : number) + 1;
        names->highest = MAX(names->highest, number);
        g_free(name);
        name = names->dialect->recordable_name(path, number);
    } while (!claim(names, name, path));
    id_table_set(names->numbers, key, number);
    mention(names, path, name);
    return name;
}

LabelNames *label_names_new(const Dialect *dialect)
{
    LabelNames *names = g_new(LabelNames, 1);
    *names = (LabelNames){.dialect = dialect, .owners = id_table_new(), .numbers = id_table_new()};
    return names;
}

void label_names_free(LabelNames *names)
{
    g_hash_table_unref(names->owners);
    g_hash_table_unref(names->numbers);
    g_free(names);
}
