#include "image/choose.h"

#include "base/report.h"
#include "image/unwrapper.h"

enum {
    MOST_MEMBERS_NAMED = 20,
    BLANK_SAMPLE = 32 * 1024, /* more than a container takes for a tape of marks alone */
};

/* What an archive has shown so far. */
typedef struct {
    Expansion chosen; /* the first image, or the last member that member= names */
    guint count;
    GString *names;
    guint broken;       /* members that are damaged, and show no sign of being images */
    char *first_broken; /* what is wrong with the first of those */
} Choice;

static void choice_clear(Choice *choice)
{
    expansion_clear(&choice->chosen);
    g_string_free(choice->names, TRUE);
    g_free(choice->first_broken);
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

static gboolean expand_member(SpoolBudget *budget, Unwrapper *archive, Expansion *member,
                              GError **error)
{
    const char *fault = NULL;
    member->fd = unwrapper_expand(archive, budget, budget->options->member != NULL, &fault, error);
    if (member->fd < 0 || !decompress(budget, member, error)) {
        g_prefix_error(error, "member %s: ", archive->name);
        return FALSE;
    }
    g_autofree char *inner = g_steal_pointer(&member->damage);
    if (fault)
        member->damage = g_strdup_printf("member %s %s", archive->name, fault);
    else if (inner)
        member->damage = g_strdup_printf("member %s: %s", archive->name, inner);
    return TRUE;
}

static gboolean try_member(SpoolBudget *budget, Unwrapper *archive, Choice *choice, GError **error)
{
    const char *wanted = budget->options->member;
    g_auto(Expansion) member = {.fd = -1};
    if (!archive->is_file || (wanted && !is_named(wanted, archive->name)))
        return TRUE;
    if (!expand_member(budget, archive, &member, error))
        return FALSE;
    if (!wanted && !is_image(member.fd)) {
        if (member.damage && !choice->broken++)
            choice->first_broken = g_steal_pointer(&member.damage);
        return TRUE;
    }
    if (choice->count < MOST_MEMBERS_NAMED)
        g_string_append_printf(choice->names, "%s%s%s", choice->count ? ", " : "", archive->name,
                               member.damage ? " (damaged)" : "");
    if (!choice->count++ || wanted) {
        expansion_clear(&choice->chosen);
        choice->chosen = member;
        member = (Expansion){.fd = -1};
    }
    return TRUE;
}

/* Why a member may have been missed, or NULL. */
static char *describe_losses(const Choice *choice, const Unwrapper *archive)
{
    if (choice->broken > 1)
        return g_strdup_printf("%s, and %u more cannot be read", choice->first_broken,
                               choice->broken - 1);
    if (choice->broken)
        return g_strdup(choice->first_broken);
    return archive->is_broken ? g_strdup_printf("the %s archive " UNWRAPPER_DAMAGED,
                                                wrapping_name(archive->wrapping))
                              : NULL;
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
    if (wrapping != WRAPPING_ZIP && wrapping != WRAPPING_TAR) {
        if (wanted)
            report("member= does not apply, since the source is no zip or tar archive");
        return TRUE;
    }
    g_auto(Unwrapper) archive = {0};
    g_auto(Choice) choice = {.chosen.fd = -1, .names = g_string_new(NULL)};
    if (!unwrapper_open(&archive, expansion->fd, wrapping, error))
        return FALSE;
    while (unwrapper_next(&archive)) {
        if (!try_member(budget, &archive, &choice, error))
            return FALSE;
    }
    g_autofree char *losses = describe_losses(&choice, &archive);
    if (!choice.count)
        return fail_to_find(wanted, wrapping, expansion->damage ? expansion->damage : losses,
                            error);
    if (choice.count > 1 && !wanted)
        return fail(error, ERROR_USAGE,
                    "it holds %u tape images; choose one with member=NAME: %s%s", choice.count,
                    choice.names->str, choice.count > MOST_MEMBERS_NAMED ? ", ..." : "");
    if (losses && !expansion->damage && !choice.chosen.damage)
        report("%s; the image %s is read, but there may have been others", losses,
               wanted ? wanted : choice.names->str);
    io_close(expansion->fd);
    expansion->fd = choice.chosen.fd;
    choice.chosen.fd = -1;
    if (!expansion->damage)
        expansion->damage = g_steal_pointer(&choice.chosen.damage);
    return TRUE;
}
