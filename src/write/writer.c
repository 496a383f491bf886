#include "write/writer.h"

#include "label/user.h"

const Layout *layout_of(const Dialect *dialect)
{
    return dialect->labeled ? &labeled_layout : &cug_layout;
}

WriteOptions writer_fit_options(const Volume *volume, const WriteOptions *options)
{
    WriteOptions fitted = *options;
    guint32 usual = user_default_block(volume->catalog.labels.labels);
    if (!options->block_length && usual >= MEDIUM_SHORTEST_BLOCK) {
        /* The volume may have been copied into a container that cannot hold such blocks. */
        usual = MIN(usual, dialect_block_limit(volume->catalog.dialect));
        fitted.block_length = (guint32)MIN(usual, volume->last_reel->format->max_block);
        fitted.block_is_default = TRUE;
    }
    if (volume->catalog.dialect->fit_block)
        fitted.block_length = volume->catalog.dialect->fit_block(
            fitted.block_length, volume->catalog.first_block_length);
    if (volume->last_reel->format->only_block)
        fitted.block_length = (guint32)volume->last_reel->format->only_block;
    return fitted;
}

gboolean writer_check_block(const MediumFormat *format, guint32 length, GError **error)
{
    if (length && format->only_block && length != format->only_block)
        return fail(error, ERROR_USAGE,
                    "the block size (blocksize=) must be %zu in the %s container",
                    format->only_block, format->name);
    return length <= format->max_block || fail(error, ERROR_USAGE,
                                               "the block size (blocksize=) must be at most %zu in "
                                               "the %s container; a SIMH image takes any",
                                               format->max_block, format->name);
}

Writer *writer_new(Volume *volume, const AppendOptions *options)
{
    Writer *writer = g_new0(Writer, 1);
    writer->volume = volume;
    writer->medium = volume->last_reel;
    writer->medium->is_ours = volume->catalog.dialect->labeled &&
                              (!volume->catalog.entries->len ||
                               ((const Entry *)volume->catalog.entries->pdata[0])->commit_id);
    writer->options = *options;
    writer->options.write = writer_fit_options(volume, &options->write);
    writer->used = volume->catalog.tail.used;
    return writer;
}

void writer_free(Writer *writer)
{
    description_clear(&writer->description);
    g_clear_pointer(&writer->label_paths, label_paths_free);
    g_free(writer);
}

/*
 * Some drives cannot write over the dummy header that follows VOL1, but can start at the beginning.
 * The volume holds no file, so writing its own labels again, byte for byte, puts no data at risk.
 */
static gboolean rewrite_volume_labels(Medium *medium, GError **error)
{
    g_autoptr(GPtrArray) blocks = g_ptr_array_new_with_free_func((GDestroyNotify)g_bytes_unref);
    Position end = medium->position;
    for (medium->position = 0; medium->position < end;) {
        Item item;
        medium_read(medium, &item);
        if (item.kind != ITEM_BLOCK)
            return fail(error, ERROR_IO, "cannot read the volume label in %s again", medium->path);
        g_ptr_array_add(blocks, g_bytes_new(item.data, item.length));
    }
    medium->position = 0;
    for (guint i = 0; i < blocks->len; i++) {
        GBytes *block = blocks->pdata[i];
        if (!medium_write_block(medium, g_bytes_get_data(block, NULL), g_bytes_get_size(block),
                                error))
            return FALSE;
    }
    return medium_flush(medium, FALSE, error);
}

static gboolean write_block(Writer *writer, const guint8 *block, gsize length, GError **error)
{
    const Volume *volume = writer->volume;
    g_autoptr(GError) failure = NULL;
    if (medium_write_block(writer->medium, block, length, &failure))
        return TRUE;
    if (error_is(failure, ERROR_BETWEEN_BLOCKS) && !volume->catalog.entries->len &&
        !volume->catalog.boot_blocks.length)
        return rewrite_volume_labels(writer->medium, error) &&
               medium_write_block(writer->medium, block, length, error);
    g_propagate_error(error, g_steal_pointer(&failure));
    return FALSE;
}

gboolean writer_put_block(const guint8 *block, gsize length, void *context, GError **error)
{
    Writer *writer = context;
    if (!write_block(writer, block, length, error))
        return FALSE;
    writer->used = medium_used(writer->medium, writer->medium->position, writer->used + length);
    writer->blocks++;
    return TRUE;
}

gboolean writer_put_mark(Writer *writer, GError **error)
{
    writer->used += writer->medium->format->mark_overhead;
    return medium_write_mark(writer->medium, error);
}

gboolean writer_put_labels(Writer *writer, const LabelGroup *group, gboolean marked, GError **error)
{
    guint8 block[LABEL_SIZE];
    for (guint i = 0; i < group->count; i++) {
        label_encode(&group->labels[i], block, writer->volume->catalog.label_codepage);
        if (!writer_put_block(block, sizeof block, writer, error))
            return FALSE;
    }
    return !marked || writer_put_mark(writer, error);
}
