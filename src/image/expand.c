#include "image/expand.h"

#include <poll.h>
#include <unistd.h>

#include "compress/expander.h"
#include "image/choose.h"
#include "image/wrapping.h"

enum {
    PIPE_PATIENCE = 200, /* milliseconds between looks for an interrupt */
};

typedef struct {
    int fd;
    const MediumOptions *options;
} Pipe;

static gssize read_pipe(void *context, guint8 *data, gsize size, GError **error)
{
    const Pipe *pipe = context;
    while (poll(&(struct pollfd){.fd = pipe->fd, .events = POLLIN}, 1, PIPE_PATIENCE) <= 0) {
        if (!progress_advance(pipe->options->progress, 0, error))
            return -1;
    }
    gssize count = read(pipe->fd, data, size);
    if (count < 0)
        fail_errno(error, "cannot read");
    else if (pipe->options->see_piped)
        pipe->options->see_piped(pipe->options->context, data, (gsize)count);
    return count;
}

static gboolean check_damage(const Expansion *expansion, const MediumOptions *options,
                             GError **error)
{
    if (!expansion->damage)
        return TRUE;
    if (lseek(expansion->fd, 0, SEEK_END) <= 0)
        return fail(error, ERROR_DAMAGED, "%s, and none of it can be expanded", expansion->damage);
    return options->salvages ||
           fail(error, ERROR_DAMAGED,
                "%s; -o salvage reads what is left, and so does 'ltffs copy --salvage'",
                expansion->damage);
}

static gboolean expand(Expansion *expansion, gboolean is_pipe, const MediumOptions *options,
                       GError **error)
{
    SpoolBudget budget = {options, G_MAXINT64, 0};
    if (is_pipe) {
        g_auto(Fd) pipe = expansion->fd;
        expansion->fd = spool_fill(&budget, 0, read_pipe, &(Pipe){pipe, options}, error);
        if (expansion->fd < 0)
            return FALSE;
    }
    guint64 size = (guint64)lseek(expansion->fd, 0, SEEK_END);
    budget = (SpoolBudget){options,
                           options->expand_limit ? options->expand_limit
                                                 : EXPANSION_ALLOWANCE + EXPANSION_RATIO * size,
                           0};
    if (!decompress(&budget, expansion, error) || !check_damage(expansion, options, error))
        return FALSE;
    return choose_member(&budget, expansion, error) && check_damage(expansion, options, error);
}

gboolean expand_image(int *fd, const MediumOptions *options, Medium *medium, GError **error)
{
    gboolean is_pipe = lseek(*fd, 0, SEEK_CUR) != 0;
    medium->is_expanded = is_pipe || wrapping_of(*fd) != WRAPPING_NONE;
    if (!medium->is_expanded)
        return TRUE;
    Expansion expansion = {.fd = *fd};
    progress_begin(options->progress, "expanding", 0);
    gboolean done = expand(&expansion, is_pipe, options, error);
    progress_end(options->progress);
    *fd = expansion.fd;
    medium->damage = expansion.damage;
    return done;
}
