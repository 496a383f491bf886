#include "write/label_paths.h"

#include "base/checksum.h"
#include "base/id_table.h"
#include "base/report.h"
#include "read/label_store.h"
#include "write/label_names.h"

enum {
    LONGEST_NAME = 255
};

/* A true path, of a file or a directory, is known by a hash of its names: its owner number. */
struct LabelPaths {
    const Dialect *dialect;
    LabelNames *flat;    /* in place of the rest, for a dialect that has no directories */
    IdTable *owners;     /* from the hash of a directory and a name in the labels, to its owner */
    GHashTable *renamed; /* from an owner to its name in the labels, unless that is the plain one */
};

/* One name of a path, on the way down. */
typedef struct {
    guint64 parent, owner;
    const char *name;
    char *plain; /* with only the characters that the labels can hold */
} Step;

static guint64 hash_in(guint64 directory, const char *name)
{
    return checksum_chain(directory, name, strlen(name)) | 1;
}

static void step_clear(Step *step)
{
    g_free(step->plain);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Step, step_clear)

static void step_down(const LabelPaths *paths, Step *step, const char *name)
{
    g_free(step->plain);
    *step = (Step){step->owner, hash_in(step->owner, name), name,
                   paths->dialect->recordable_path(name)};
}

/* Where labels have only upper case, that alone is no change. */
static gboolean is_legal(const Step *step)
{
    return g_ascii_strcasecmp(step->name, step->plain) == 0;
}

/* Whether `recorded` is free for the step, or is its own already. */
static gboolean claim(LabelPaths *paths, const Step *step, const char *recorded)
{
    return id_table_claim(paths->owners, hash_in(step->parent, recorded), step->owner) ==
           step->owner;
}

static gboolean owns_plain_name(const LabelPaths *paths, const Step *step)
{
    return id_table_get(paths->owners, hash_in(step->parent, step->plain)) == step->owner;
}

static void append_suffix(GString *recorded, guint64 owner, guint attempt)
{
    g_string_append_printf(recorded, "_%0*X", DIALECT_NAME_SUFFIX - 1,
                           ((guint)(owner >> 1) + attempt) & 0xffffff);
}

static void note_renamed(LabelPaths *paths, const Step *step, char *name)
{
    g_hash_table_insert(paths->renamed, g_memdup2(&step->owner, sizeof step->owner), name);
}

static const char *choose_name(LabelPaths *paths, const Step *step, const char *path)
{
    const char *known = g_hash_table_lookup(paths->renamed, &step->owner);
    if (known)
        return known;
    if (is_legal(step) ? claim(paths, step, step->plain) : owns_plain_name(paths, step))
        return step->plain;
    GString *name = g_string_new(NULL);
    gsize kept = strnlen(step->plain, LONGEST_NAME - DIALECT_NAME_SUFFIX);
    const char *dot = memrchr(step->plain, '.', kept);
    gsize stem = dot && dot > step->plain ? (gsize)(dot - step->plain) : kept;
    for (guint attempt = 0; !attempt || !claim(paths, step, name->str); attempt++) {
        g_string_append_len(g_string_truncate(name, 0), step->plain, (gssize)stem);
        append_suffix(name, step->owner, attempt);
        g_string_append_len(name, step->plain + stem, (gssize)(kept - stem));
    }
    if (is_legal(step))
        report("%s: ULTRIX ltf will see %s as %s, because another file has that name in the labels",
               path, step->name, name->str);
    char *chosen = g_string_free(name, FALSE);
    note_renamed(paths, step, chosen);
    return chosen;
}

/* Leaves out the names that lead nowhere, as in ltf's "./a". */
static GStrv split_path(const char *path)
{
    GStrv names = g_strsplit(path, "/", -1), kept = names;
    for (char **name = names; *name; name++) {
        if (**name && strcmp(*name, ".") != 0)
            *kept++ = *name;
        else
            g_free(*name);
    }
    *kept = NULL;
    return names;
}

char *label_paths_assign(LabelPaths *paths, const char *path)
{
    if (paths->flat)
        return label_names_assign(paths->flat, path);
    g_auto(GStrv) names = split_path(path);
    g_auto(Step) step = {0};
    const char *end = g_str_has_suffix(path, "/") ? "/" : "";
    GString *recorded = g_string_new(*names ? "" : ".");
    for (char **name = names; *name; name++) {
        step_down(paths, &step, *name);
        g_string_append(recorded, name == names ? "" : "/");
        g_string_append(recorded, choose_name(paths, &step, path));
    }
    if (recorded->len + strlen(end) > DIALECT_MAX_PATH) {
        g_string_truncate(recorded, DIALECT_MAX_PATH - DIALECT_NAME_SUFFIX - 1);
        append_suffix(recorded, step.owner, 0);
    }
    return g_string_free(g_string_append(recorded, end), FALSE);
}

static gboolean has_mixed_case(const char *name)
{
    gboolean lower = FALSE, upper = FALSE;
    for (; *name; name++) {
        lower |= g_ascii_islower(*name);
        upper |= g_ascii_isupper(*name);
    }
    return lower && upper;
}

void label_paths_reserve(LabelPaths *paths, const char *path)
{
    if (paths->flat) {
        label_names_reserve(paths->flat, path);
        return;
    }
    g_auto(GStrv) names = split_path(path);
    g_auto(Step) step = {0};
    for (char **name = names; *name; name++) {
        step_down(paths, &step, *name);
        /* Upper-case labels lose something of "Makefile", and nothing of "makefile". */
        if (strcmp(*name, step.plain) == 0 || (is_legal(&step) && !has_mixed_case(*name)))
            claim(paths, &step, step.plain);
    }
}

static void note_recorded(LabelPaths *paths, const char *path, const char *recorded)
{
    if (paths->flat) {
        label_names_note(paths->flat, path, recorded);
        return;
    }
    g_auto(GStrv) names = split_path(path);
    g_auto(GStrv) on_tape = split_path(recorded);
    g_auto(Step) step = {0};
    /* The last name of a path that was cut stands for all the rest. */
    for (gsize i = 0; names[i] && on_tape[i] && (on_tape[i + 1] || !names[i + 1]); i++) {
        step_down(paths, &step, names[i]);
        if (claim(paths, &step, on_tape[i]) && strcmp(on_tape[i], step.plain) != 0)
            note_renamed(paths, &step, g_strdup(on_tape[i]));
    }
}

static char *usual_path(const LabelPaths *paths, const char *path)
{
    return paths->flat ? paths->dialect->recordable_name(path, 1)
                       : paths->dialect->recordable_path(path);
}

/* Earlier releases and other writers chose otherwise, so only the labels can tell. */
static void note_volume(LabelPaths *paths, Volume *volume)
{
    g_autofree FileLabels *labels = g_new(FileLabels, 1);
    g_auto(Description) description = {0};
    gboolean may_differ = paths->flat != NULL;
    for (guint i = 0; i < volume->catalog.entries->len; i++) {
        const Entry *entry = volume->catalog.entries->pdata[i];
        const char *path = entry->path ? entry->path : "";
        g_autofree char *usual = usual_path(paths, path);
        /* Up to the first path that had to be changed, none can have been in another's way. */
        may_differ |= strcmp(usual, path) != 0;
        gboolean loaded = may_differ && label_store_load(volume, entry, labels, &description);
        if (loaded)
            dialect_describe_standard(&volume->catalog.labels.labels[0],
                                      volume->catalog.label_codepage != NULL, labels, &description);
        note_recorded(paths, path, loaded ? description.path->str : usual);
    }
}

LabelPaths *label_paths_new(Volume *volume)
{
    const Dialect *dialect = volume->catalog.dialect;
    LabelPaths *paths = g_new(LabelPaths, 1);
    *paths = (LabelPaths){dialect, dialect->recordable_name ? label_names_new(dialect) : NULL,
                          id_table_new(),
                          g_hash_table_new_full(g_int64_hash, g_int64_equal, g_free, g_free)};
    note_volume(paths, volume);
    return paths;
}

void label_paths_free(LabelPaths *paths)
{
    g_clear_pointer(&paths->flat, label_names_free);
    g_hash_table_unref(paths->owners);
    g_hash_table_unref(paths->renamed);
    g_free(paths);
}
