#include "rescue/mend.h"

#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/scratch.h"
#include "container/container.h"
#include "label/standard.h"

#define NOT_KEPT G_MAXUINT64

enum {
    PIECE = 1024 * 1024
};

typedef struct {
    Medium *source, *image;
    const CopyOptions *options;
    Alignment alignment; /* an image's token has its position, a source's its place in `blocks` */
    Scratch blocks;
    const char *stop;
} Mender;

static Token *image_token(const Mender *mender, guint index)
{
    return &g_array_index(mender->alignment.image, Token, index);
}

static const Token *taken_token(const Mender *mender, const Finding *finding, guint index)
{
    return &g_array_index(mender->alignment.taken, Token, finding->first_taken + index);
}

static gboolean read_image(Mender *mender, GError **error)
{
    Medium *image = mender->image;
    GArray *tokens = mender->alignment.image = g_array_new(FALSE, FALSE, sizeof(Token));
    Item item;
    progress_begin(mender->options->progress, "reading the image", image->size);
    for (Position at = image->position = 0; medium_read(image, &item), !item_is_last(&item);
         at = image->position) {
        if (tokens->len == MEND_MOST_ITEMS)
            return fail(error, ERROR_LIMIT, "%s has more than the limit of %u blocks for mending",
                        image->path, MEND_MOST_ITEMS);
        Token token = token_of(&item, at);
        if (item.kind != ITEM_EXTRA)
            g_array_append_val(tokens, token);
        if (!progress_advance(mender->options->progress, item.length, error))
            return FALSE;
    }
    return item.kind != ITEM_FAILED ||
           fail(error, ERROR_IO, "cannot read %s: %s", image->path, item.fault);
}

static Next next_token(void *context, gboolean is_wanted, gboolean is_sought, Token *token)
{
    Mender *mender = context;
    Item item = {.kind = ITEM_EXTRA};
    /* Trying again wears the tape, so it is only for the blocks that are needed. */
    CopyOptions options = {.retries = is_sought ? mender->options->retries : 0};
    while (item.kind == ITEM_EXTRA)
        copy_read_item(mender->source, &options, &item);
    if (!progress_advance(mender->options->progress, item.length, NULL))
        mender->stop = "it was interrupted";
    else if (item_is_last(&item))
        mender->stop = item.fault;
    if (mender->stop || item_is_last(&item))
        return mender->stop ? NEXT_STOPPED : NEXT_END;
    gboolean keeps = item.kind == ITEM_BLOCK && is_wanted;
    *token = token_of(&item, keeps ? scratch_size(&mender->blocks) : NOT_KEPT);
    if (keeps && !scratch_add(&mender->blocks, item.data, item.length))
        mender->stop = "there is no room for a temporary file";
    return mender->stop ? NEXT_STOPPED : NEXT_TOKEN;
}

/* Goes through the tokens that the mended image will have. */
typedef struct {
    const Mender *mender;
    guint index;   /* of the image's next token */
    guint finding; /* the next */
    guint taken;   /* how many tokens of that have been given */
    Finding *from; /* the mend that the last token came from, or NULL */
} Walk;

static const Token *walk_on(Walk *walk)
{
    const Alignment *alignment = &walk->mender->alignment;
    for (; walk->finding < alignment->findings->len; walk->finding++, walk->taken = 0) {
        Finding *next = &g_array_index(alignment->findings, Finding, walk->finding);
        if (next->first > walk->index)
            break;
        if (walk->taken < next->taken_count) {
            walk->from = next;
            return taken_token(walk->mender, next, walk->taken++);
        }
        walk->index += next->taken_count ? next->count : 0;
    }
    walk->from = NULL;
    return walk->index < alignment->image->len ? image_token(walk->mender, walk->index++) : NULL;
}

/* The count of blocks in the trailer label that the walk is at, or 0. */
static guint32 count_in_trailer(Mender *mender, const Walk *walk, const Token *token)
{
    guint8 bytes[LABEL_SIZE];
    Item item = {ITEM_BLOCK, bytes, sizeof bytes, NULL};
    const Codepage *codepage;
    Label label;
    if (token->kind != TOKEN_BLOCK || token->length != LABEL_SIZE)
        return 0;
    if (walk->from && !scratch_read(&mender->blocks, bytes, sizeof bytes, token->where))
        return 0;
    if (!walk->from) {
        mender->image->position = token->where;
        medium_read(mender->image, &item);
    }
    gboolean is_trailer = label_from_any_item(&item, &codepage, &label) &&
                          (label_is(&label, "EOF1") || label_is(&label, "EOV1"));
    return is_trailer && standard_block_count(&label) != NUMBER_UNKNOWN
               ? standard_block_count(&label)
               : 0;
}

/*
 * Two bad blocks and one good one may be a block that was split, or the source may have lost one.
 * Where a trailer counts the file's blocks, it has the last word on such a mend.
 */
static void ask_the_trailers(Mender *mender)
{
    g_autoptr(GPtrArray) uneven = g_ptr_array_new(), withdrawn = g_ptr_array_new();
    Walk walk = {.mender = mender};
    guint64 blocks = 0;
    gboolean after_mark = FALSE, has_bad = FALSE, mark_was_taken = FALSE;
    for (const Token *token; (token = walk_on(&walk)); after_mark = token->kind == TOKEN_MARK) {
        guint32 counted =
            after_mark && uneven->len && !has_bad ? count_in_trailer(mender, &walk, token) : 0;
        if (counted && counted != blocks % BLOCK_COUNT_MODULUS)
            g_ptr_array_extend(withdrawn, uneven, NULL, NULL);
        if (after_mark) {
            /* A mark that was taken may have cut one file in two. */
            if (counted || !mark_was_taken)
                g_ptr_array_set_size(uneven, 0);
            blocks = 0;
            has_bad = FALSE;
        }
        if (walk.from && walk.from->may_miscount)
            g_ptr_array_add(uneven, walk.from);
        blocks += token->kind != TOKEN_MARK;
        has_bad |= token->kind == TOKEN_BAD;
        mark_was_taken = walk.from != NULL;
    }
    for (guint i = 0; i < withdrawn->len; i++) {
        Finding *mend = withdrawn->pdata[i];
        *mend = (Finding){FINDING_UNSURE, mend->first, .count = mend->count};
    }
}

typedef struct {
    int fd;
    Position copied; /* how much of the old image has been dealt with */
    Position size;
    Buffer bytes;
} NewImage;

static gboolean put(NewImage *output)
{
    output->size += output->bytes.length;
    gboolean written = io_write(output->fd, output->bytes.data, output->bytes.length);
    output->bytes.length = 0;
    return written;
}

/* All but the bad blocks goes over byte for byte: gaps, private records, and a cut end too. */
static gboolean copy_up_to(Mender *mender, NewImage *output, Position end)
{
    while (output->copied < end) {
        gsize length = (gsize)MIN(end - output->copied, PIECE);
        if (medium_read_bytes(mender->image, buffer_reserve(&output->bytes, length), length,
                              output->copied) != (gssize)length)
            return FALSE;
        output->bytes.length = length;
        output->copied += length;
        if (!put(output))
            return FALSE;
    }
    return TRUE;
}

static gboolean put_mend(Mender *mender, const Finding *mend, NewImage *output)
{
    g_auto(Buffer) block = {0};
    Frames frames = {.container = container_find(mender->image->format->name, NULL)};
    for (guint i = 0; i < mend->taken_count; i++) {
        const Token *token = taken_token(mender, mend, i);
        Item item = {token->kind == TOKEN_MARK ? ITEM_MARK : ITEM_BLOCK,
                     buffer_reserve(&block, token->length), token->length, NULL};
        if (item.length && !scratch_read(&mender->blocks, block.data, item.length, token->where))
            return FALSE;
        frames.container->write(&frames, &item, &output->bytes);
        if (!put(output))
            return FALSE;
    }
    for (guint i = 0; i < mend->count; i++) {
        Item bad;
        if (!copy_up_to(mender, output,
                        mender->image->position = image_token(mender, mend->first + i)->where))
            return FALSE;
        medium_read(mender->image, &bad);
        output->copied = mender->image->position;
    }
    return TRUE;
}

static void pass_token(Place *place, const Token *token)
{
    place_pass(place, &(Item){.kind = token->kind == TOKEN_MARK ? ITEM_MARK : ITEM_BLOCK});
}

/* Where nothing is to be mended, the descriptor is -1, and it only takes the notes. */
static gboolean put_all(Mender *mender, NewImage *output, GArray *notes)
{
    const Alignment *alignment = &mender->alignment;
    Place place = {1, 1};
    for (guint i = 0, index = 0; i < alignment->findings->len; i++) {
        const Finding *finding = &g_array_index(alignment->findings, Finding, i);
        Position at = finding->first < alignment->image->len
                          ? image_token(mender, finding->first)->where
                          : mender->image->size;
        for (; index < finding->first; index++)
            pass_token(&place, image_token(mender, index));
        MendNote note = {finding->kind, place, output->size + at - output->copied, finding->count,
                         finding->taken_count};
        g_array_append_val(notes, note);
        if (finding->kind != FINDING_MEND)
            continue;
        if (!copy_up_to(mender, output, at) || !put_mend(mender, finding, output))
            return FALSE;
        for (guint j = 0; j < finding->taken_count; j++)
            pass_token(&place, taken_token(mender, finding, j));
        index += finding->count;
    }
    return output->fd < 0 || copy_up_to(mender, output, mender->image->size);
}

static void copy_attributes(const char *path, int fd)
{
    struct stat status;
    char names[4096], value[4096];
    if (stat(path, &status) == 0) {
        gboolean has_owner = fchown(fd, status.st_uid, status.st_gid) == 0;
        fchmod(fd, status.st_mode & (has_owner ? 07777 : 0777));
    }
    gssize size = listxattr(path, names, sizeof names);
    for (const char *name = names; name < names + MAX(size, 0); name += strlen(name) + 1) {
        gssize length = getxattr(path, name, value, sizeof value);
        if (length >= 0)
            fsetxattr(fd, name, value, (gsize)length, 0);
    }
}

static gboolean replace_image(Mender *mender, GArray *notes, GError **error)
{
    const char *name = mender->image->path;
    g_autofree char *path = realpath(name, NULL);
    g_autofree char *draft = g_strconcat(path ? path : name, ".mending-XXXXXX", NULL);
    g_auto(Fd) fd = g_mkstemp_full(draft, O_WRONLY | O_CLOEXEC, 0600);
    if (fd < 0 || !path)
        return fail_errno(error, "%s was not changed, because %s cannot be made", name, draft);
    NewImage output = {.fd = fd};
    gboolean grown, written = put_all(mender, &output, notes);
    if (written)
        copy_attributes(path, fd);
    if (written && medium_change(mender->image, &grown))
        written =
            fail(error, ERROR_CHANGED, "%s has changed meanwhile, so it was not mended", name);
    else if (!written || fsync(fd) != 0 || rename(draft, path) != 0)
        written =
            fail_errno(error, "%s was not changed, because %s cannot be written", name, draft);
    buffer_clear(&output.bytes);
    if (!written)
        unlink(draft);
    return written &&
           (io_sync_name(path) || fail_errno(error, "cannot sync the directory of %s", name));
}

/* The tape should not be worn for nothing, so this comes first. */
static gboolean check_directory(const Medium *image, GError **error)
{
    g_autofree char *path = realpath(image->path, NULL);
    g_autofree char *directory = g_path_get_dirname(path ? path : image->path);
    if (access(directory, W_OK) != 0)
        return fail_errno(error, "%s cannot be mended, since no file can be made beside it",
                          image->path);
    return medium_disk_room((Medium *)image) >= image->size ||
           fail(error, ERROR_FULL,
                "%s cannot be mended, since its disk has no room for a second copy", image->path);
}

gboolean mend_image(Medium *source, Medium *image, const CopyOptions *options, Mending *result,
                    GError **error)
{
    Mender mender = {
        source,           image,
        options,          {.next = next_token, .compares_all = !medium_is_slow(source)},
        SCRATCH_IN(NULL), NULL};
    const Alignment *alignment = &mender.alignment;
    mender.alignment.context = &mender;
    result->notes = g_array_new(FALSE, FALSE, sizeof(MendNote));
    gboolean done = check_directory(image, error) && read_image(&mender, error);
    if (done) {
        source->position = 0;
        progress_begin(options->progress, "mending", 0);
        align(&mender.alignment);
        ask_the_trailers(&mender);
    }
    progress_end(options->progress);
    gboolean has_mend = FALSE;
    for (guint i = 0; done && i < alignment->findings->len; i++)
        has_mend |= g_array_index(alignment->findings, Finding, i).taken_count > 0;
    if (done && alignment->is_other_tape)
        done = fail(error, ERROR_REFUSED,
                    "%s is another tape than %s, since too few of their good blocks agree; the "
                    "image was not changed",
                    source->path, image->path);
    else if (done)
        done = has_mend ? replace_image(&mender, result->notes, error)
                        : put_all(&mender, &(NewImage){.fd = -1}, result->notes);
    result->stop = mender.stop;
    result->compared = alignment->agreeing;
    alignment_clear(&mender.alignment);
    scratch_clear(&mender.blocks);
    return done;
}
