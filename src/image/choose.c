#include "image/choose.h"

#include "base/report.h"
#include "image/unwrapper.h"

enum {
    MOST_MEMBERS_NAMED = 20,
    DEEPEST_INNER = 3,        /* archives in the outermost one */
    BLANK_SAMPLE = 32 * 1024, /* more than a container takes for a tape of marks alone */
};

/* What an archive has shown so far. */
typedef struct {
    guint depth;         /* of the members that are looked at: 0 for the outermost archive's own */
    gboolean has_deeper; /* an archive was passed over */
    Expansion chosen;    /* the first image, or the member that member= names */
    char *chosen_path;
    guint count;
    GString *names;
    guint broken;         /* members that are damaged, and show no sign of being images */
    char *first_broken;   /* what is wrong with the first of those */
    char *broken_archive; /* the same for the first archive in which a header is damaged */
} Choice;

static void choice_clear(Choice *choice)
{
    expansion_clear(&choice->chosen);
    g_string_free(choice->names, TRUE);
    g_free(choice->first_broken);
    g_free(choice->chosen_path);
    g_free(choice->broken_archive);
}

G_DEFINE_AUTO_CLEANUP_CLEAR_FUNC(Choice, choice_clear)

/* One spelling for a name, whether it came in UTF-8, composed or not, or in the locale's code. */
static char *plain_name(const char *name)
{
    name += g_str_has_prefix(name, "./") ? 2 : 0;
    g_autofree char *utf8 = g_utf8_validate(name, -1, NULL)
                                ? g_strdup(name)
                                : g_locale_to_utf8(name, -1, NULL, NULL, NULL);
    return utf8 ? g_utf8_normalize(utf8, -1, G_NORMALIZE_NFC) : g_strdup(name);
}

static gboolean is_named(const char *wanted, const char *name)
{
    g_autofree char *one = plain_name(wanted), *other = plain_name(name);
    return g_strcmp0(one, other) == 0;
}

/* Zeros pass for tape marks, but a file of nothing else is no tape that anyone is looking for. */
static gboolean is_image(int fd)
{
    g_autofree guint8 *start = g_malloc(BLANK_SAMPLE);
    gssize count = io_read_at(fd, start, BLANK_SAMPLE, 0);
    return count > 0 && !bytes_are_zero(start, (gsize)count) &&
           wrapping_score_as_image(fd) != SCORE_NO && wrapping_of(fd) == WRAPPING_NONE;
}

static gboolean is_archive(Wrapping wrapping)
{
    return wrapping == WRAPPING_ZIP || wrapping == WRAPPING_TAR;
}

/* An archive that is being looked through. */
typedef struct {
    const char *path;   /* of it in the outermost one; NULL for that itself */
    const char *damage; /* that any member of it shares, or NULL */
    const char *wanted; /* the name that member= gives within it, or NULL */
    guint depth;
} Place;

static gboolean look_through(SpoolBudget *budget, int fd, const Place *place, Choice *choice,
                             GError **error);

static gboolean expand_member(SpoolBudget *budget, Unwrapper *archive, const char *path,
                              gboolean is_wanted, Expansion *member, GError **error)
{
    const char *fault = NULL;
    member->fd = unwrapper_expand(archive, budget, is_wanted, &fault, error);
    if (member->fd < 0 || !decompress(budget, member, error)) {
        g_prefix_error(error, "member %s: ", path);
        return FALSE;
    }
    g_autofree char *inner = g_steal_pointer(&member->damage);
    if (fault)
        member->damage = g_strdup_printf("member %s %s", path, fault);
    else if (inner)
        member->damage = g_strdup_printf("member %s: %s", path, inner);
    return TRUE;
}

static void take_image(Choice *choice, const char *path, gboolean is_wanted, Expansion *member)
{
    if (choice->count < MOST_MEMBERS_NAMED)
        g_string_append_printf(choice->names, "%s%s%s", choice->count ? ", " : "", path,
                               member->damage ? " (damaged)" : "");
    /* Of an archive's members of one name, the last is the newest. */
    gboolean is_again = is_wanted && choice->chosen_path && is_named(path, choice->chosen_path);
    choice->count += is_again ? 0 : 1;
    if (choice->count == 1) {
        expansion_clear(&choice->chosen);
        g_free(choice->chosen_path);
        choice->chosen_path = g_strdup(path);
        choice->chosen = *member;
        *member = (Expansion){.fd = -1};
    }
}

/* What member= asks for within the archive `name`: any image, the rest of a path, or the same. */
static const char *wanted_within(const char *wanted, const char *name)
{
    if (!wanted || is_named(wanted, name))
        return NULL;
    for (const char *slash = strchr(wanted, '/'); slash; slash = strchr(slash + 1, '/')) {
        g_autofree char *start = g_strndup(wanted, (gsize)(slash - wanted));
        if (is_named(start, name))
            return slash + 1;
    }
    return wanted;
}

static gboolean try_member(SpoolBudget *budget, Unwrapper *archive, const Place *place,
                           Choice *choice, GError **error)
{
    gboolean is_above = place->depth < choice->depth;
    gboolean is_wanted = place->wanted && is_named(place->wanted, archive->name);
    g_auto(Expansion) member = {.fd = -1};
    if (!archive->is_file)
        return TRUE;
    if (place->wanted && !is_wanted && !is_above) {
        choice->has_deeper = TRUE; /* as far as is known without expanding it */
        return TRUE;
    }
    g_autofree char *path =
        place->path ? g_strjoin("/", place->path, archive->name, NULL) : g_strdup(archive->name);
    if (!expand_member(budget, archive, path, is_wanted, &member, error))
        return FALSE;
    if (!member.damage)
        member.damage = g_strdup(place->damage);
    gboolean holds_more = is_archive(wrapping_of(member.fd));
    if (is_above && holds_more)
        return look_through(budget, member.fd,
                            &(Place){path, member.damage,
                                     wanted_within(place->wanted, archive->name), place->depth + 1},
                            choice, error);
    choice->has_deeper |= holds_more;
    if (!is_above && !holds_more && (is_wanted || is_image(member.fd)))
        take_image(choice, path, is_wanted, &member);
    else if (member.damage && (!place->wanted || is_wanted) && !choice->broken++)
        choice->first_broken = g_steal_pointer(&member.damage);
    return TRUE;
}

static gboolean look_through(SpoolBudget *budget, int fd, const Place *place, Choice *choice,
                             GError **error)
{
    g_auto(Unwrapper) archive = {0};
    if (!unwrapper_open(&archive, fd, wrapping_of(fd), error))
        return FALSE;
    while (unwrapper_next(&archive)) {
        if (!try_member(budget, &archive, place, choice, error))
            return FALSE;
    }
    if (archive.is_broken && !choice->broken_archive)
        choice->broken_archive = g_strdup_printf(
            "the %s archive %s%s" UNWRAPPER_DAMAGED, wrapping_name(archive.wrapping),
            place->path ? place->path : "", place->path ? " " : "");
    return TRUE;
}

/* Why a member may have been missed, or NULL. */
static char *describe_losses(const Choice *choice)
{
    if (choice->broken > 1)
        return g_strdup_printf("%s, and %u more cannot be read", choice->first_broken,
                               choice->broken - 1);
    return g_strdup(choice->broken ? choice->first_broken : choice->broken_archive);
}

/* An image in an inner archive counts only if there is none further out. */
static gboolean find_images(SpoolBudget *budget, int fd, Choice *choice, GError **error)
{
    for (guint depth = 0;; depth++) {
        *choice = (Choice){depth, .chosen.fd = -1, .names = g_string_new(NULL)};
        budget->total = 0; /* a tar file and its member are the same bytes twice */
        if (!look_through(budget, fd, &(Place){.wanted = budget->options->member}, choice, error))
            return FALSE;
        if (choice->count || !choice->has_deeper || depth == DEEPEST_INNER)
            return TRUE;
        choice_clear(choice);
    }
}

static gboolean fail_to_find(const char *wanted, Wrapping wrapping, const char *losses,
                             GError **error)
{
    const char *kind = wrapping_name(wrapping);
    if (losses && wanted)
        return fail(error, ERROR_DAMAGED, "%s, and no member '%s' is found in the rest", losses,
                    wanted);
    if (losses)
        return fail(error, ERROR_DAMAGED, "%s, and no tape image is found in the rest", losses);
    if (wanted)
        return fail(error, ERROR_USAGE, "this %s archive has no member '%s'", kind, wanted);
    return fail(error, ERROR_NOT_TAPE,
                "not a tape image: it is a %s archive with no tape image in it; %s reads that",
                kind, wrapping == WRAPPING_ZIP ? "unzip" : "tar");
}

gboolean choose_member(SpoolBudget *budget, Expansion *expansion, GError **error)
{
    const char *wanted = budget->options->member;
    Wrapping wrapping = wrapping_of(expansion->fd);
    if (!is_archive(wrapping)) {
        if (wanted)
            report("member= does not apply, since the source is no zip or tar archive");
        return TRUE;
    }
    g_auto(Choice) choice = {0};
    if (!find_images(budget, expansion->fd, &choice, error))
        return FALSE;
    g_autofree char *losses = describe_losses(&choice);
    if (!choice.count && choice.has_deeper && !wanted && !losses)
        return fail(error, ERROR_LIMIT,
                    "it has no tape image within the limit of %d levels of inner archives",
                    DEEPEST_INNER);
    if (!choice.count)
        return fail_to_find(wanted, wrapping, expansion->damage ? expansion->damage : losses,
                            error);
    if (choice.count > 1)
        return fail(error, ERROR_USAGE,
                    "it holds %u tape images; choose one with member=NAME: %s%s", choice.count,
                    choice.names->str, choice.count > MOST_MEMBERS_NAMED ? ", ..." : "");
    if (losses && !expansion->damage && !choice.chosen.damage)
        report("%s; the image %s is read, but there may have been others", losses,
               choice.chosen_path);
    io_close(expansion->fd);
    expansion->fd = choice.chosen.fd;
    choice.chosen.fd = -1;
    if (!expansion->damage)
        expansion->damage = g_steal_pointer(&choice.chosen.damage);
    return TRUE;
}
